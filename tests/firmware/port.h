/* For the C test programs: reading orders, and an SPI port that speaks to controller.py. */
#include <stdio.h>
#include <stdlib.h>

#include "icestrand_feeder.h"

static char word[1 << 18];
static bool is_first;

static const char *next_word(void) {
    fflush(stdout);
    if (scanf("%262143s", word) != 1) exit(0);
    return word;
}

static inline uint32_t next_number(void) { return (uint32_t)strtoul(next_word(), NULL, 10); }

static void next_bytes(uint8_t *bytes, size_t count) {
    if (strlen(next_word()) != (count ? 2 * count : strlen("-"))) abort();
    for (size_t at = 0; at < count; at++) {
        char digits[] = {word[2 * at], word[2 * at + 1], 0};
        bytes[at] = (uint8_t)strtoul(digits, NULL, 16);
    }
}

static void select_board(void *context, uint32_t hz) {
    printf("clock %lu\npin %d 0\n", (unsigned long)hz, *(int *)context);
    is_first = true;
}

static void transfer(void *context, uint8_t *bytes, size_t count) {
    bool is_status = is_first && bytes[0] == 0x0F;
    (void)context;
    is_first = false;
    printf(is_status ? "exchange " : "write ");
    for (size_t at = 0; at < count; at++) printf("%02x", bytes[at]);
    printf("\n");
    memset(bytes, 0xA5, count);
    if (is_status) next_bytes(bytes, count);
}

static void deselect(void *context) { printf("pin %d 1\n", *(int *)context); }

static void sleep_us(void *context, uint32_t us) {
    (void)context;
    printf("sleep %lu\n", (unsigned long)us);
}
