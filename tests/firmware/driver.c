/* Carries out the orders of feeders.py with icestrand_feeder.h. */
#include "port.h"

enum { MOST_STRANDS = 255 };

static char orders[MOST_STRANDS][16];
static icestrand_strands kinds[MOST_STRANDS];
static uint8_t *stored[MOST_STRANDS]; /* each of its exact size, for the sanitizer */
static size_t channels[MOST_STRANDS], pixels[MOST_STRANDS], strands;

static void pixel(void *context, uint8_t strand, uint16_t index, uint8_t *colour) {
    memcpy(colour, ((uint8_t **)context)[strand] + index * channels[strand], channels[strand]);
}

static void read_settings(icestrand_settings *settings) {
    settings->spi_hz = next_number();
    settings->status_hz = next_number();
    settings->fingerprint = next_number();
    settings->strands = kinds;
    strands = 0;
    for (settings->kinds = 0; getchar() == ' '; settings->kinds++) {
        icestrand_strands *like = &kinds[settings->kinds];
        like->count = (uint8_t)next_number();
        like->pixels = (uint16_t)next_number();
        like->order = strcpy(orders[settings->kinds], next_word());
        like->brightness = (uint8_t)next_number();
        like->nulls = (uint16_t)next_number();
        like->end_nulls = (uint16_t)next_number();
        for (int left = like->count; left; left--, strands++) {
            channels[strands] = strchr(like->order, 'C') ? 5 : strchr(like->order, 'W') ? 4 : 3;
            pixels[strands] = like->pixels;
        }
    }
}

static icestrand_error show(icestrand_board *board, bool from_pointers) {
    const void *pointers[MOST_STRANDS];
    for (size_t strand = 0; strand < strands; strand++) {
        size_t count = pixels[strand] * (from_pointers ? 3 : channels[strand]);
        pointers[strand] = stored[strand] = (uint8_t *)realloc(stored[strand], count);
        next_bytes(stored[strand], count);
    }
    if (from_pointers) return icestrand_show(board, pointers);
    return icestrand_show_function(board, pixel, stored);
}

int main(void) {
    int cs = 17;
    const icestrand_port port = {select_board, transfer, deselect, sleep_us, &cs};
    icestrand_settings settings;
    icestrand_board board;
    printf("spi 0 18 19 16\n");
    for (;;) {
        icestrand_error error;
        printf("order\n");
        if (strcmp(next_word(), "open") == 0) {
            read_settings(&settings);
            error = icestrand_begin(&board, &settings, &port);
        } else {
            error = show(&board, strcmp(word, "store") == 0);
        }
        if (error) printf("say %d %s\n", (int)error, icestrand_explain(error));
        else printf("say ok %u %u\n", (unsigned)board.retries, (unsigned)board.restarts);
    }
}
