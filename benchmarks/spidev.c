// A stand-in for Linux's spidev with a board behind it, for LD_PRELOAD.
//
// Any file that is given an SPI clock becomes a device. A transfer blocks for its bits and 60 us,
// as on a Raspberry Pi, in a call that holds no GIL. The board keeps its ring's level and its
// wire's time, and ends the program if it is sent a frame that it would refuse for its length,
// its number or want of room. The file gets a line for each frame: its start and its first byte.
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/spi/spidev.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

#define TRANSFER_S 60e-6
#define FILES 256
#define FRAMES 256

enum { STATUS = 0x0F, BEGIN = 0x33, DATA = 0x3C, SHOW = 0x55, HOLD = 0x5A, TRIGGER = 0x96, FLUSH = 0xA5 };
enum { OPEN = 0x04, HELD = 0x08, BUSY = 0x10 };

// The compiler is given IDENTITY, BUFSIZ_FILE, MAX_TRANSFER, RAM_BYTES, FRAME_BYTES, BYTE_S and FRAME_S.
static const uint8_t identity[] = {IDENTITY};

static struct board {
    uint32_t hz;
    uint8_t state, sequence, first_byte;
    long received, accepted;
    double starts[FRAMES], free_at;
} boards[FILES];

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

static long free_bytes(const struct board *board, double at, int *queued) {
    long stored = board->state ? 2 + board->received : 0;
    *queued = 0;
    for (long frame = board->accepted - 1; frame >= 0; frame--) {
        long sent = (at - board->starts[frame % FRAMES]) / BYTE_S;
        if (sent >= FRAME_BYTES) break;
        stored += sent < 0 ? 2 + FRAME_BYTES : FRAME_BYTES - sent;
        *queued += sent < 0;
    }
    return RAM_BYTES - 1 - stored;
}

static void reply(const struct board *board, double at, uint8_t *out) {
    int queued;
    long room = free_bytes(board, at, &queued), shown = board->accepted - queued;
    uint8_t state = board->state | (at < board->free_at ? BUSY : 0);
    uint8_t counters[] = {state, 0, board->sequence, queued, room, room >> 8, room >> 16, shown, shown >> 8, 0};
    uint8_t *end = mempcpy(mempcpy(out + 2, identity, sizeof identity), counters, sizeof counters);
    uint16_t crc = 0;
    for (uint8_t *byte = out + 2; byte < end; byte++) {
        crc ^= *byte << 8;
        for (int bit = 0; bit < 8; bit++) crc = crc << 1 ^ (crc & 0x8000 ? 0x1021 : 0);
    }
    end[0] = crc >> 8;
    end[1] = crc;
}

static void commit(int file, double at) {
    struct board *board = &boards[file];
    double start = at > board->free_at ? at : board->free_at;
    board->starts[board->accepted++ % FRAMES] = start;
    board->free_at = start + FRAME_S;
    board->sequence++;
    board->state = 0;
    dprintf(file, "%.6f %d\n", start, board->first_byte);
}

static ssize_t transfer(int file, const uint8_t *in, size_t length, uint8_t *out, uint32_t hz) {
    struct board *board = &boards[file];
    if (length > MAX_TRANSFER) return errno = EMSGSIZE, -1;
    double end = now() + TRANSFER_S + 8.0 * length / (hz ? hz : board->hz);
    int queued;
    switch (in[0]) {
    case STATUS: reply(board, now(), out); break;
    case FLUSH: board->state = board->sequence = 0; break;
    case BEGIN:
        assert(in[1] == board->sequence);
        board->state = OPEN;
        board->received = length - 4;
        board->first_byte = length > 4 ? in[4] : 0;
        break;
    case DATA: board->received += length - 1; break;
    case HOLD: board->state = HELD; break;
    case SHOW:
    case TRIGGER:
        assert(board->received == FRAME_BYTES);
        commit(file, end);
    }
    assert(free_bytes(board, end, &queued) >= 0);
    prctl(PR_SET_TIMERSLACK, 1L); // or Linux may add 50 us
    struct timespec until = {end, (end - (time_t)end) * 1e9};
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL)) continue;
    prctl(PR_SET_TIMERSLACK, 0L);
    return length;
}

static int is_device(int file) { return file >= 0 && file < FILES && boards[file].hz; }

int ioctl(int file, unsigned long request, ...) {
    va_list arguments;
    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);
    struct spi_ioc_transfer *message = argument;
    switch ((uint32_t)request) {
    case SPI_IOC_WR_MODE:
    case SPI_IOC_WR_BITS_PER_WORD: return 0;
    case SPI_IOC_WR_MAX_SPEED_HZ: boards[file].hz = *(uint32_t *)argument; return 0;
    case SPI_IOC_MESSAGE(1):
        return transfer(file, (void *)(uintptr_t)message->tx_buf, message->len,
                        (void *)(uintptr_t)message->rx_buf, message->speed_hz);
    }
    return syscall(SYS_ioctl, file, request, argument);
}

ssize_t write(int file, const void *data, size_t length) {
    return is_device(file) ? transfer(file, data, length, NULL, 0) : syscall(SYS_write, file, data, length);
}

// spidev has no `write_iter`, so Linux makes a write of each piece.
ssize_t writev(int file, const struct iovec *pieces, int count) {
    if (!is_device(file)) return syscall(SYS_writev, file, pieces, count);
    ssize_t done = 0;
    for (int n = 0; n < count; n++) {
        if (write(file, pieces[n].iov_base, pieces[n].iov_len) < 0) return done ? done : -1;
        done += pieces[n].iov_len;
    }
    return done;
}

int close(int file) {
    if (is_device(file)) boards[file] = (struct board){0};
    return syscall(SYS_close, file);
}

int open64(const char *path, int flags, ...) {
    va_list arguments;
    va_start(arguments, flags);
    int mode = va_arg(arguments, int);
    va_end(arguments);
    if (!strcmp(path, "/sys/module/spidev/parameters/bufsiz")) path = BUFSIZ_FILE;
    return syscall(SYS_openat, AT_FDCWD, path, flags, mode);
}
