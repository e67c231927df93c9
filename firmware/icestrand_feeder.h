/* Feed an icestrand board from C99 or C++, with no heap. MIT licence.
 *
 *     static const icestrand_strands strands[] = {{8, 300, "GRB", 255, 0, 0}};
 *     static const icestrand_settings settings = {strands, 1, 8000000, 500000, 0};
 *     static const icestrand_port port = {my_select, my_transfer, my_deselect, my_sleep_us, NULL};
 *
 *     icestrand_board board;
 *     icestrand_error error = icestrand_begin(&board, &settings, &port);
 *     board.brightness = 64;
 *     board.max_milliamps = 2000;
 *     if (!error) error = icestrand_show_function(&board, my_pixel, NULL);
 *
 * It follows icestrand's docs/protocol.md. Names that end in an underscore are private.
 */
#ifndef ICESTRAND_FEEDER_H
#define ICESTRAND_FEEDER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* A frame is made on the stack, a block of rows at a time. A block ends a pixel on every strand,
 * so each strand takes 3 bytes if all are RGB, 4 if all are RGBW, and 12 if they are mixed. */
#ifndef ICESTRAND_BLOCK_BYTES
#define ICESTRAND_BLOCK_BYTES 384
#endif

/* A current limit takes more stack: 12 bytes a strand, or 10 on an AVR. Room is made for
 * ICESTRAND_STRANDS strands, if that is defined. */
#if defined(ICESTRAND_STRANDS)
#define ICESTRAND_MAX_LOADS_ ICESTRAND_STRANDS
#elif defined(__AVR__)
#define ICESTRAND_MAX_LOADS_ 32
#else
#define ICESTRAND_MAX_LOADS_ (ICESTRAND_BLOCK_BYTES / 3)
#endif

/* One kind of strand: `count` neighbouring strands that are alike. */
typedef struct {
    uint8_t count;
    uint16_t pixels;    /* 0 for a strand that is not hung yet */
    const char *order;  /* a letter of RGBWCX for each byte: "GRB", or "RRGGBB" for 16 bits */
    uint8_t brightness; /* 255 leaves the colours as they are */
    uint16_t nulls, end_nulls;
} icestrand_strands;

typedef struct {
    const icestrand_strands *strands;
    uint8_t kinds;        /* the entries in `strands` */
    uint32_t spi_hz;      /* for frames */
    uint32_t status_hz;   /* for the status: 500000 suits every board */
    uint32_t fingerprint; /* from `icestrand check --json`, or 0 for any */
} icestrand_settings;

/* What one kind of strand draws, and may draw. */
typedef struct {
    float channel_milliamps; /* each of R, G and B, at 255 */
    float white_milliamps;   /* each of W and C, at 255 */
    float idle_milliamps;    /* a dark pixel */
    bool series;             /* a pixel draws only what its brightest channel does */
    float max_milliamps;     /* the limit for each of these strands, or 0 for none */
} icestrand_current;

/* Your SPI controller, in mode 0 with the high bit first. To select is to drive cs_n low. */
typedef struct {
    void (*select_board)(void *context, uint32_t hz); /* with the clock at `hz` or below */
    void (*transfer)(void *context, uint8_t *bytes, size_t count); /* replies replace the bytes */
    void (*deselect_board)(void *context);
    void (*sleep_us)(void *context, uint32_t us);
    void *context;
} icestrand_port;

/* Set a pixel's R, G, B, W and C, which start at 0. It is called each time a frame is sent, and
 * once before that under a current limit. It must not use the SPI bus. */
typedef void icestrand_pixel(void *context, uint8_t strand, uint16_t index, uint8_t *colour);

/* After an error the frame may not have been shown, and it is safe to show another. */
typedef enum {
    ICESTRAND_OK,
    ICESTRAND_BAD_SETTINGS,
    ICESTRAND_NO_BOARD,
    ICESTRAND_WRONG_BITSTREAM,
    ICESTRAND_FRAME_TOO_LARGE,
    ICESTRAND_GARBLED,
    ICESTRAND_NOT_HEARD,
    ICESTRAND_REFUSED,
    ICESTRAND_STALLED
} icestrand_error;

typedef struct {
    /* icestrand_begin resets these three. Set them after it, before any frame. */
    uint8_t brightness;  /* dims every strand, on top of its own brightness. It starts at 255 */
    float max_milliamps; /* the limit for all strands together, or 0 for none */
    const icestrand_current *currents; /* one for each kind of strand, or NULL for usual LEDs */

    uint32_t retries;  /* how often a frame had to be sent again */
    uint32_t restarts; /* how often the board went dark, and lost the frames that it held */

    const icestrand_settings *settings_;
    const icestrand_port *port_;
    uint8_t strands_, block_rows_; /* no rows if the settings are bad */
    uint32_t rows_;
    uint8_t state_, sequence_, queued_; /* these and the next two are from the last status */
    uint32_t free_, longest_frame_us_;
} icestrand_board;

enum { ICESTRAND_BEGIN_ = 0x33, ICESTRAND_DATA_ = 0x3C, ICESTRAND_SHOW_ = 0x55 };
enum { ICESTRAND_STATUS_ = 0x0F, ICESTRAND_STATUS_BYTES_ = 29 };
enum { ICESTRAND_RESTARTED_ = 0x01, ICESTRAND_FLUSHING_ = 0x02, ICESTRAND_OPEN_ = 0x04 };
enum { ICESTRAND_HELD_ = 0x08, ICESTRAND_BUSY_ = 0x10, ICESTRAND_UNHEARD_ = 0x40 };
enum { ICESTRAND_LENGTH_BYTES_ = 2, ICESTRAND_PIXEL_BYTES_ = 12, ICESTRAND_CHANNELS_ = 5 };
enum { ICESTRAND_SEND_TRIES_ = 16, ICESTRAND_QUICK_READS_ = 6, ICESTRAND_BOOT_PAUSES_ = 4 };
#define ICESTRAND_BOOT_PAUSE_US_ 250000u /* few and quiet: a booting FPGA may need the bus */
#define ICESTRAND_LEAST_PAUSE_US_ 150u   /* half a reset gap */
#define ICESTRAND_UNDIMMED_ 32768u       /* a current limit's factor has 15 bits of fraction */
#define ICESTRAND_ROUNDING_SCALE_ 0.9999f /* a frame just at its limit may seem so far over */
#define ICESTRAND_RETRY_SCALE_ 0.875f     /* allows for what a fade gains while a frame is sent */

/* An AVR keeps constants in its little RAM unless told otherwise. Its loops are quickest in
 * functions of their own, where their variables fit the registers, and such a function takes stack
 * only while it runs. */
#ifdef __AVR__
#include <avr/pgmspace.h>
#define ICESTRAND_IN_FLASH_ PROGMEM
#define ICESTRAND_FROM_FLASH_(entry) pgm_read_dword(&(entry))
#define ICESTRAND_TEXT_(text) PSTR(text)
#define ICESTRAND_NOINLINE_ static __attribute__((noinline, unused))
#else
#define ICESTRAND_IN_FLASH_
#define ICESTRAND_FROM_FLASH_(entry) (entry)
#define ICESTRAND_TEXT_(text) (text)
#define ICESTRAND_NOINLINE_ static inline
#endif

/* The cause and the remedy. On an AVR the text is in flash, like that of F("..."). */
static inline const char *icestrand_explain(icestrand_error error) {
    switch (error) {
    case ICESTRAND_OK:
        return ICESTRAND_TEXT_("ok");
    case ICESTRAND_BAD_SETTINGS:
        return ICESTRAND_TEXT_("bad settings: check the strands, or raise ICESTRAND_BLOCK_BYTES "
                               "and ICESTRAND_STRANDS");
    case ICESTRAND_NO_BOARD:
        return ICESTRAND_TEXT_("no board answers: check its power, its bitstream and the wires");
    case ICESTRAND_WRONG_BITSTREAM:
        return ICESTRAND_TEXT_("the bitstream is for other settings: build and load it again");
    case ICESTRAND_FRAME_TOO_LARGE:
        return ICESTRAND_TEXT_("the frame is too large for the board: use fewer pixels");
    case ICESTRAND_GARBLED:
        return ICESTRAND_TEXT_("the replies are garbled: check the board, or lower status_hz");
    case ICESTRAND_NOT_HEARD:
        return ICESTRAND_TEXT_("the board answers but does not hear: check the COPI wire");
    case ICESTRAND_REFUSED:
        return ICESTRAND_TEXT_("the board keeps refusing: lower spi_hz, and check the wires");
    default:
        return ICESTRAND_TEXT_("the board does not finish its frames: is another host sending?");
    }
}

/* ---- Checks ---- */

/* A CRC is linear, so the CRC-32 of each byte follows from those of its eight bits. */
#define ICESTRAND_CRC2_(x) (x), (x) ^ 0x77073096u
#define ICESTRAND_CRC4_(x) ICESTRAND_CRC2_(x), ICESTRAND_CRC2_((x) ^ 0xEE0E612Cu)
#define ICESTRAND_CRC8_(x) ICESTRAND_CRC4_(x), ICESTRAND_CRC4_((x) ^ 0x076DC419u)
#define ICESTRAND_CRC16_(x) ICESTRAND_CRC8_(x), ICESTRAND_CRC8_((x) ^ 0x0EDB8832u)
#define ICESTRAND_CRC32_(x) ICESTRAND_CRC16_(x), ICESTRAND_CRC16_((x) ^ 0x1DB71064u)
#define ICESTRAND_CRC64_(x) ICESTRAND_CRC32_(x), ICESTRAND_CRC32_((x) ^ 0x3B6E20C8u)
#define ICESTRAND_CRC128_(x) ICESTRAND_CRC64_(x), ICESTRAND_CRC64_((x) ^ 0x76DC4190u)

static inline uint32_t icestrand_crc32_(uint32_t crc, uint8_t byte) {
    static const uint32_t table[256] ICESTRAND_IN_FLASH_ = {
        ICESTRAND_CRC128_(0u), ICESTRAND_CRC128_(0xEDB88320u)};
    return ICESTRAND_FROM_FLASH_(table[(uint8_t)(crc ^ byte)]) ^ crc >> 8;
}

/* Whether a status has its magic and its CRC-16/XMODEM. */
static inline bool icestrand_is_valid_(const uint8_t *reply) {
    uint16_t crc = 0;
    for (uint8_t at = 2; at < ICESTRAND_STATUS_BYTES_; at++) {
        unsigned top = (uint8_t)(crc >> 8 ^ reply[at]);
        top ^= top >> 4;
        crc = (uint16_t)((unsigned)crc << 8 ^ top << 12 ^ top << 5 ^ top);
    }
    return crc == 0 && memcmp(reply + 2, "ICES", 4) == 0;
}

/* ---- The board's status ---- */

static inline void icestrand_command_(icestrand_board *board, uint32_t hz, uint8_t *bytes,
                                      size_t count) {
    const icestrand_port *port = board->port_;
    port->select_board(port->context, hz);
    port->transfer(port->context, bytes, count);
    port->deselect_board(port->context);
}

static inline uint32_t icestrand_number_(const uint8_t *bytes, uint8_t count) {
    uint32_t number = 0;
    while (count--) number = number << 8 | bytes[count];
    return number;
}

/* Store a valid status in `board`, if it comes from the right bitstream. */
static inline icestrand_error icestrand_parse_(icestrand_board *board, const uint8_t *reply) {
    uint32_t wanted = board->settings_->fingerprint;
    if (reply[6] != 1 || reply[7] != board->strands_) return ICESTRAND_WRONG_BITSTREAM;
    if (wanted && wanted != icestrand_number_(reply + 11, 4)) return ICESTRAND_WRONG_BITSTREAM;
    uint32_t most_rows = (icestrand_number_(reply + 8, 3) - 1 - ICESTRAND_LENGTH_BYTES_) / reply[7];
    if (board->rows_ > most_rows || board->rows_ > 0xFFFF) return ICESTRAND_FRAME_TOO_LARGE;
    board->longest_frame_us_ = most_rows * (8 * icestrand_number_(reply + 15, 2) / 1000 + 1);
    board->state_ = reply[17];
    board->sequence_ = reply[19];
    board->queued_ = reply[20];
    board->free_ = icestrand_number_(reply + 21, 3);
    return ICESTRAND_OK;
}

/* Read the status, and retry for a second if there is no valid reply. */
static inline icestrand_error icestrand_read_(icestrand_board *board) {
    icestrand_error error = ICESTRAND_OK;
    for (uint8_t tries = 0; tries < ICESTRAND_QUICK_READS_ + ICESTRAND_BOOT_PAUSES_; tries++) {
        uint8_t reply[ICESTRAND_STATUS_BYTES_] = {ICESTRAND_STATUS_};
        if (tries >= ICESTRAND_QUICK_READS_)
            board->port_->sleep_us(board->port_->context, ICESTRAND_BOOT_PAUSE_US_);
        icestrand_command_(board, board->settings_->status_hz, reply, sizeof reply);
        if (!icestrand_is_valid_(reply)) {
            bool all_alike = memcmp(reply, reply + 1, sizeof reply - 1) == 0;
            error = all_alike ? ICESTRAND_NO_BOARD : ICESTRAND_GARBLED;
        } else if (reply[17] & ICESTRAND_UNHEARD_) {
            error = ICESTRAND_NOT_HEARD;
        } else {
            return icestrand_parse_(board, reply);
        }
    }
    return error;
}

/* Sleep, and read the status. The pauses grow as a wait goes on. */
static inline icestrand_error icestrand_wait_(icestrand_board *board, uint32_t *waited_us) {
    uint32_t pause_us = *waited_us / 8 + ICESTRAND_LEAST_PAUSE_US_;
    if (*waited_us > 3 * board->longest_frame_us_ + ICESTRAND_BOOT_PAUSE_US_)
        return ICESTRAND_STALLED;
    board->port_->sleep_us(board->port_->context, pause_us);
    *waited_us += pause_us;
    return icestrand_read_(board);
}

/* Empty the board's queue, and reset its sequence number. */
static inline icestrand_error icestrand_flush_(icestrand_board *board) {
    for (uint8_t tries = 0; tries < ICESTRAND_SEND_TRIES_; tries++) {
        uint8_t flush[] = {0xA5, 0xEA, 0xB8, 0xBE, 0x74};
        uint32_t waited_us = 0;
        icestrand_command_(board, board->settings_->status_hz, flush, sizeof flush);
        icestrand_error error = icestrand_read_(board);
        while (!error && board->state_ & ICESTRAND_FLUSHING_)
            error = icestrand_wait_(board, &waited_us);
        bool unclean = board->state_ & (ICESTRAND_RESTARTED_ | ICESTRAND_OPEN_ | ICESTRAND_HELD_);
        if (error || !(unclean || board->sequence_ || board->queued_)) return error;
    }
    return ICESTRAND_REFUSED;
}

/* ---- Pixels to wire order ---- */

/* Where a letter's value is in a colour. X is the 0 that follows the five channels. */
static inline uint8_t icestrand_channel_(char letter) {
    switch (letter) {
    case 'R': return 0;
    case 'G': return 1;
    case 'B': return 2;
    case 'W': return 3;
    case 'C': return 4;
    default: return ICESTRAND_CHANNELS_;
    }
}

/* Apply a strand's brightness, which rounds down, and then the board's, which rounds to the
 * nearest as the main host does. */
static inline void icestrand_dim_(uint8_t *colour, uint8_t strand_level, uint8_t board_level) {
    for (uint8_t *value = colour; value != colour + ICESTRAND_CHANNELS_; value++) {
        if (!*value) continue;
        if (strand_level != 255)
            *value = (uint8_t)((unsigned)*value * (uint8_t)(strand_level + 1) >> 8);
        if (board_level != 255) {
            unsigned product = (unsigned)*value * board_level + 128u;
            *value = (uint8_t)((product + (product >> 8)) >> 8); /* a division by 255 */
        }
    }
}

/* Put pixel `index` of one kind of strand in the rows that begin at `out`, a strand to a column.
 * A pixel past the end is dark. This is the inner loop, so the first three bytes are unrolled. */
ICESTRAND_NOINLINE_ void icestrand_place_(uint8_t *out, size_t row_bytes,
                                          const icestrand_strands *like, uint8_t board_level,
                                          uint8_t strand, uint16_t index, icestrand_pixel *pixel,
                                          void *context) {
    uint8_t colour[ICESTRAND_CHANNELS_ + 1] = {0};
    const uint8_t *first = colour + icestrand_channel_(like->order[0]);
    const uint8_t *second = colour + icestrand_channel_(like->order[1]);
    const uint8_t *third = colour + icestrand_channel_(like->order[2]);
    const char *rest = like->order + 3;
    bool is_real = index < like->pixels, is_dimmed = (like->brightness & board_level) != 255;
    for (uint8_t end = (uint8_t)(strand + like->count); strand != end; strand++) {
        colour[0] = colour[1] = colour[2] = colour[3] = colour[4] = 0;
        if (is_real) pixel(context, strand, index, colour);
        if (is_dimmed) icestrand_dim_(colour, like->brightness, board_level);
        uint8_t *to = out++;
        *to = *first;
        *(to += row_bytes) = *second;
        *(to += row_bytes) = *third;
        for (const char *letter = rest; *letter; letter++)
            *(to += row_bytes) = colour[icestrand_channel_(*letter)];
    }
}

/* ---- The current limit ---- */

/* One strand's share of the frame that is being made. */
typedef struct {
    uint32_t colours, whites; /* the sums of the values that draw current */
    uint16_t factor;          /* by which they were dimmed, out of ICESTRAND_UNDIMMED_ */
} icestrand_load_;

static inline const icestrand_current *icestrand_current_(const icestrand_board *board,
                                                          uint8_t kind) {
    static const icestrand_current usual = {20, 20, 1, false, 0};
    return board->currents ? &board->currents[kind] : &usual;
}

static inline bool icestrand_is_limited_(const icestrand_board *board) {
    for (uint8_t kind = 0; kind < board->settings_->kinds; kind++)
        if (icestrand_current_(board, kind)->max_milliamps > 0) return true;
    return board->max_milliamps > 0;
}

static inline uint8_t icestrand_max_(uint8_t one, uint8_t other) {
    return one > other ? one : other;
}

/* Dim the pixels that icestrand_place_ put at `out`, and add them to their strands' loads. */
ICESTRAND_NOINLINE_ void icestrand_limit_(uint8_t *out, size_t row_bytes,
                                          const icestrand_strands *like,
                                          const icestrand_current *current, icestrand_load_ *load) {
    for (uint8_t left = like->count; left; left--, load++) {
        uint8_t sent[ICESTRAND_CHANNELS_ + 1] = {0}, *byte = out++;
        for (const char *letter = like->order; *letter; letter++, byte += row_bytes) {
            if (!*byte) continue;
            if (load->factor != ICESTRAND_UNDIMMED_)
                *byte = (uint8_t)((uint32_t)load->factor * *byte / ICESTRAND_UNDIMMED_);
            sent[icestrand_channel_(*letter)] = *byte;
        }
        if (current->series) {
            uint8_t colour = icestrand_max_(icestrand_max_(sent[0], sent[1]), sent[2]);
            uint8_t white = icestrand_max_(sent[3], sent[4]);
            if (white && white * current->white_milliamps > colour * current->channel_milliamps)
                load->whites += white;
            else
                load->colours += colour;
        } else {
            load->colours += (unsigned)sent[0] + sent[1] + sent[2];
            load->whites += (unsigned)sent[3] + sent[4];
        }
    }
}

/* What a strand draws when it is dark. */
static inline float icestrand_idle_(const icestrand_strands *like,
                                    const icestrand_current *current) {
    uint32_t pixels = (uint32_t)like->nulls + like->pixels + like->end_nulls;
    return current->idle_milliamps * (float)pixels;
}

/* What a strand draws on top of that. */
static inline float icestrand_lit_(const icestrand_load_ *load, const icestrand_current *current) {
    return ((float)load->colours * current->channel_milliamps +
            (float)load->whites * current->white_milliamps) / 255;
}

/* The scale, from 0 to 1, that brings the current `idle + lit` within a limit. */
static inline float icestrand_scale_(float idle, float lit, float max_milliamps) {
    float room = max_milliamps > idle ? max_milliamps - idle : 0;
    return max_milliamps > 0 && lit > room ? room / lit : 1;
}

/* Lower the factors until the frame that was added up fits each strand's limit and then the
 * board's. Return whether it fitted as it was. `is_sent` says that it has been dimmed already. */
ICESTRAND_NOINLINE_ bool icestrand_fit_(const icestrand_board *board, icestrand_load_ *loads,
                                        bool is_sent) {
    const icestrand_settings *settings = board->settings_;
    float all_idle = 0, all_lit = 0;
    icestrand_load_ *load = loads;
    for (uint8_t kind = 0; kind < settings->kinds; kind++) {
        const icestrand_current *current = icestrand_current_(board, kind);
        float idle = icestrand_idle_(&settings->strands[kind], current);
        for (uint8_t left = settings->strands[kind].count; left; left--, load++) {
            float lit = icestrand_lit_(load, current);
            all_idle += idle;
            all_lit += lit * icestrand_scale_(idle, lit, current->max_milliamps);
        }
    }

    float board_scale = icestrand_scale_(all_idle, all_lit, board->max_milliamps);
    bool fitted = true;
    load = loads;
    for (uint8_t kind = 0; kind < settings->kinds; kind++) {
        const icestrand_current *current = icestrand_current_(board, kind);
        float idle = icestrand_idle_(&settings->strands[kind], current);
        for (uint8_t left = settings->strands[kind].count; left; left--, load++) {
            float lit = icestrand_lit_(load, current);
            float scale = board_scale * icestrand_scale_(idle, lit, current->max_milliamps);
            if (scale >= (is_sent ? ICESTRAND_ROUNDING_SCALE_ : 1)) continue;
            if (is_sent) scale *= ICESTRAND_RETRY_SCALE_;
            load->factor = (uint16_t)(scale * load->factor);
            fitted = false;
        }
    }
    return fitted;
}

/* ---- Frames ---- */

/* Where a frame's pixels come from. */
typedef struct {
    icestrand_pixel *pixel;
    void *context;
    icestrand_load_ *loads; /* one for each strand, or NULL if there is no current limit */
} icestrand_frame_;

static inline void icestrand_make_block_(const icestrand_board *board,
                                         const icestrand_frame_ *frame, uint16_t number,
                                         uint8_t *block) {
    uint8_t strand = 0;
    for (uint8_t kind = 0; kind < board->settings_->kinds; kind++) {
        const icestrand_strands *like = &board->settings_->strands[kind];
        uint8_t size = (uint8_t)strlen(like->order), pixels = (uint8_t)(board->block_rows_ / size);
        for (uint8_t at = 0; at < pixels; at++) {
            uint16_t index = (uint16_t)(number * pixels + at - like->nulls); /* a null's wraps */
            uint8_t *out = block + at * size * board->strands_ + strand;
            icestrand_place_(out, board->strands_, like, board->brightness, strand, index,
                             frame->pixel, frame->context);
            if (frame->loads)
                icestrand_limit_(out, board->strands_, like, icestrand_current_(board, kind),
                                 frame->loads + strand);
        }
        strand = (uint8_t)(strand + like->count);
    }
}

/* Make a frame without sending it, to add up its loads. */
ICESTRAND_NOINLINE_ void icestrand_measure_(const icestrand_board *board,
                                            const icestrand_frame_ *frame) {
    uint8_t block[ICESTRAND_BLOCK_BYTES];
    uint16_t number = 0;
    for (uint32_t row = 0; row < board->rows_; row += board->block_rows_)
        icestrand_make_block_(board, frame, number++, block);
}

/* Send bytes of a frame in the open transaction, and return its CRC so far. */
ICESTRAND_NOINLINE_ uint32_t icestrand_send_(const icestrand_port *port, uint8_t *bytes,
                                             size_t count, uint32_t crc) {
    const uint8_t *at = bytes, *end = bytes + count;
#ifdef ICESTRAND_START_BYTE /* yours, if the controller can shift a byte while its CRC is made */
    (void)port;
    do {
        uint8_t byte = *at++;
        ICESTRAND_START_BYTE(byte);
        crc = icestrand_crc32_(crc, byte);
        ICESTRAND_FINISH_BYTE();
    } while (at != end);
#else
    while (at != end) crc = icestrand_crc32_(crc, *at++);
    port->transfer(port->context, bytes, count);
#endif
    return crc;
}

/* Send a frame once. ICESTRAND_REFUSED means that it was not shown, and is worth sending again. */
static inline icestrand_error icestrand_upload_(icestrand_board *board,
                                                const icestrand_frame_ *frame, uint8_t sequence) {
    const icestrand_port *port = board->port_;
    uint32_t hz = board->settings_->spi_hz, waited_us = 0;
    icestrand_error error;
    for (uint8_t strand = 0; frame->loads && strand < board->strands_; strand++)
        frame->loads[strand].colours = frame->loads[strand].whites = 0;
    while (board->queued_) /* only one frame waits behind the wire's, which keeps the delay short */
        if ((error = icestrand_wait_(board, &waited_us))) return error;

    uint8_t begin[] = {ICESTRAND_BEGIN_, sequence, (uint8_t)board->rows_,
                       (uint8_t)(board->rows_ >> 8)};
    uint32_t unsent = board->rows_ * board->strands_, needed = ICESTRAND_LENGTH_BYTES_;
    port->select_board(port->context, hz);
    uint32_t crc = icestrand_send_(port, begin, sizeof begin, 0xFFFFFFFFu);
    for (uint16_t number = 0; unsent; number++) {
        uint8_t block[ICESTRAND_BLOCK_BYTES], data = ICESTRAND_DATA_;
        size_t count = (size_t)board->block_rows_ * board->strands_;
        if (count > unsent) count = (size_t)unsent;
        needed += (uint32_t)count; /* of the last status's free bytes */
        if (needed > board->free_) {
            port->deselect_board(port->context);
            needed = (uint32_t)count;
            waited_us = 0;
            do {
                if ((error = icestrand_wait_(board, &waited_us))) return error;
                bool will_fit = board->free_ >= unsent || board->state_ & ICESTRAND_BUSY_;
                if (!(board->state_ & ICESTRAND_OPEN_) || !will_fit) return ICESTRAND_REFUSED;
            } while (needed > board->free_);
            port->select_board(port->context, hz);
            port->transfer(port->context, &data, 1);
        }
        icestrand_make_block_(board, frame, number, block);
        crc = icestrand_send_(port, block, count, crc);
        unsent -= (uint32_t)count;
    }
    port->deselect_board(port->context);

    /* A pixel function may give brighter colours now than when the frame was measured. */
    if (frame->loads && !icestrand_fit_(board, frame->loads, true)) return ICESTRAND_REFUSED;

    crc = ~icestrand_crc32_(crc, ICESTRAND_SHOW_);
    uint8_t show[] = {ICESTRAND_SHOW_, (uint8_t)crc, (uint8_t)(crc >> 8), (uint8_t)(crc >> 16),
                      (uint8_t)(crc >> 24)};
    icestrand_command_(board, hz, show, sizeof show);
    return icestrand_read_(board);
}

/* Send a frame until the board has accepted it. */
ICESTRAND_NOINLINE_ icestrand_error icestrand_deliver_(icestrand_board *board,
                                                       const icestrand_frame_ *frame) {
    icestrand_error error = icestrand_read_(board);
    if (error) return error;
    for (uint8_t tries = 0; tries < ICESTRAND_SEND_TRIES_; tries++) {
        if (board->state_ & ICESTRAND_RESTARTED_) {
            board->restarts++;
            if ((error = icestrand_flush_(board))) return error;
        }
        /* The board takes each number once, so a frame that is sent again cannot show twice. */
        uint8_t sequence = board->sequence_;
        error = icestrand_upload_(board, frame, sequence);
        if (error && error != ICESTRAND_REFUSED) return error;
        bool taken = board->sequence_ == (uint8_t)(sequence + 1);
        if (taken && !(board->state_ & ICESTRAND_RESTARTED_)) return ICESTRAND_OK;
        board->retries++;
    }
    return ICESTRAND_REFUSED;
}

/* Measure a frame, choose each strand's factor, and then send it. */
ICESTRAND_NOINLINE_ icestrand_error icestrand_deliver_limited_(icestrand_board *board,
                                                               icestrand_pixel *pixel,
                                                               void *context) {
    const icestrand_load_ empty = {0, 0, ICESTRAND_UNDIMMED_};
    icestrand_load_ loads[ICESTRAND_MAX_LOADS_];
    const icestrand_frame_ frame = {pixel, context, loads};
    size_t strands = board->strands_;
    if (strands > sizeof loads / sizeof *loads) return ICESTRAND_BAD_SETTINGS;
    while (strands--) loads[strands] = empty;
    icestrand_measure_(board, &frame);
    icestrand_fit_(board, loads, false);
    return icestrand_deliver_(board, &frame);
}

/* ---- The public functions ---- */

/* Check the settings and the board, and empty its queue. Both pointers must stay valid.
 * If the board does not answer yet, frames may still be shown once it does. */
static inline icestrand_error icestrand_begin(icestrand_board *board,
                                              const icestrand_settings *settings,
                                              const icestrand_port *port) {
    uint32_t strands = 0, block_rows = 1;
    bool has_pixels = false;
    memset(board, 0, sizeof *board);
    board->brightness = 255;
    board->settings_ = settings;
    board->port_ = port;
    for (uint8_t kind = 0; kind < settings->kinds; kind++) {
        const icestrand_strands *like = &settings->strands[kind];
        uint32_t size = (uint32_t)strspn(like->order, "RGBWCX"), step = block_rows;
        if (size < 3 || size > ICESTRAND_PIXEL_BYTES_ || like->order[size])
            return ICESTRAND_BAD_SETTINGS;
        uint32_t rows = ((uint32_t)like->nulls + like->pixels + like->end_nulls) * size;
        if (rows > board->rows_) board->rows_ = rows;
        while (block_rows % size) block_rows += step;
        strands += like->count;
        if (like->count && like->pixels) has_pixels = true;
    }
    if (!has_pixels || strands > 255 || block_rows > 255) return ICESTRAND_BAD_SETTINGS;
    if (block_rows * strands > ICESTRAND_BLOCK_BYTES) return ICESTRAND_BAD_SETTINGS;
    board->strands_ = (uint8_t)strands;
    board->block_rows_ = (uint8_t)block_rows;
    icestrand_error error = icestrand_read_(board);
    return error ? error : icestrand_flush_(board);
}

/* Show the frame that `pixel` gives. This returns once the board has accepted it. */
static inline icestrand_error icestrand_show_function(icestrand_board *board,
                                                      icestrand_pixel *pixel, void *context) {
    const icestrand_frame_ frame = {pixel, context, NULL};
    if (!board->block_rows_) return ICESTRAND_BAD_SETTINGS;
    if (icestrand_is_limited_(board)) return icestrand_deliver_limited_(board, pixel, context);
    return icestrand_deliver_(board, &frame);
}

static inline void icestrand_stored_(void *context, uint8_t strand, uint16_t index,
                                     uint8_t *colour) {
    const uint8_t *rgb = (const uint8_t *)(*(const void *const **)context)[strand];
    if (rgb) memcpy(colour, rgb + 3 * (size_t)index, 3);
}

/* Show a stored frame. `strands` has a pointer for each strand: to R, G and B for each pixel, as in
 * an array of FastLED's CRGB, or NULL for a dark strand. */
static inline icestrand_error icestrand_show(icestrand_board *board, const void *const *strands) {
    return icestrand_show_function(board, icestrand_stored_, &strands);
}

#endif
