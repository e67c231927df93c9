// Drives a CXXRTL model of SimTop as sim/engine.py describes. sim/cxxrtl.py compiles and loads it.
#include <cstdint>
#include <algorithm>
#include <vector>

#include <cxxrtl/cxxrtl.h>

#pragma GCC visibility push(hidden) // or every call goes through the library's symbol table
#include "model.cpp"
#pragma GCC visibility pop

namespace {

constexpr int64_t PS_PER_S = 1000000000000;
enum : uint8_t { SCK, CS_N, COPI, CIPO, FIRST_STRAND };
constexpr uint8_t FLOATING = 2, UNKNOWN = 3;

// A port is a wire or a bare value, as the optimiser sees fit.
template <size_t Bits> const cxxrtl::value<Bits> &now(const cxxrtl::wire<Bits> &port) {
    return port.curr;
}
template <size_t Bits> const cxxrtl::value<Bits> &now(const cxxrtl::value<Bits> &port) {
    return port;
}

struct Board {
    cxxrtl_design::p_top top;
    const int64_t hz;
    const bool trace_spi;
    int64_t now_ps = 0, ticked_ps = 0;
    int64_t edge_ps = 0, edge_rest = 0; // the next clock edge, in whole ps and in 1/hz of one
    uint8_t spi_levels[FIRST_STRAND] = {UNKNOWN, UNKNOWN, UNKNOWN, UNKNOWN};
    std::decay_t<decltype(now(top.p_strands))> strands;
    std::vector<int64_t> times;
    std::vector<uint8_t> pins, levels;

    Board(int64_t hz, bool trace_spi) : hz(hz), trace_spi(trace_spi) {
        edge_ps = PS_PER_S / hz;
        edge_rest = PS_PER_S % hz;
        top.p_locked.set(true);
        top.p_cs__n.set(true);
        top.step();
        strands = now(top.p_strands).bit_not();
        settle();
        note_spi(SCK, 0);
        note_spi(CS_N, 1);
        note_spi(COPI, 0);
        note_spi(CIPO, cipo());
    }

    // The model works out its strand outputs from the registers as they were before each
    // evaluation, so what `watch` finds dates from the last clock edge.
    bool step() {
        top.eval();
        watch();
        return top.commit();
    }

    void settle() {
        while (step()) {
        }
    }

    void note(int64_t time_ps, uint8_t pin, uint8_t level) {
        times.push_back(time_ps);
        pins.push_back(pin);
        levels.push_back(level);
    }

    void note_spi(uint8_t pin, uint8_t level) {
        if (trace_spi && spi_levels[pin] != level)
            note(now_ps, pin, spi_levels[pin] = level);
    }

    uint8_t cipo() { return now(top.p_cipo__oe) ? now(top.p_cipo).data[0] : FLOATING; }

    void watch() {
        const auto &present = now(top.p_strands);
        for (size_t word = 0; word < present.chunks; word++)
            for (uint32_t moved = present.data[word] ^ strands.data[word]; moved; moved &= moved - 1) {
                int bit = __builtin_ctz(moved);
                note(ticked_ps, FIRST_STRAND + 32 * word + bit, present.data[word] >> bit & 1);
            }
        strands = present;
    }

    // Run one clock cycle, and return whether anything changed. Nothing acts on a falling edge,
    // of this clock or of SCK, so the model is only told that there has been one.
    bool tick() {
        top.p_clock.set(true);
        top.prev_p_clock.set(false);
        bool changed = step();
        ticked_ps = now_ps;
        note_spi(CIPO, cipo());
        return changed;
    }

    void advance(int64_t ps) {
        const int64_t end_ps = now_ps + ps, period_ps = PS_PER_S / hz, period_rest = PS_PER_S % hz;
        while (edge_ps <= end_ps) {
            now_ps = edge_ps;
            if (!tick()) {
                // A design that a cycle leaves unchanged stays so until an input moves.
                __int128 cycle = ((__int128)(end_ps + 1) * hz - 1) / PS_PER_S + 1;
                edge_ps = cycle * PS_PER_S / hz;
                edge_rest = cycle * PS_PER_S % hz;
                break;
            }
            edge_ps += period_ps;
            if ((edge_rest += period_rest) >= hz) {
                edge_rest -= hz;
                edge_ps++;
            }
        }
        now_ps = end_ps;
    }

    void set_sck(bool level) {
        top.p_sck.set(level);
        if (level || trace_spi) // the trace must stay in order of time
            step();
        top.prev_p_sck.set(level);
        note_spi(SCK, level);
    }
};

} // namespace

extern "C" {

Board *board_open(int64_t hz, int trace_spi) { return new Board(hz, trace_spi); }

void board_close(Board *board) { delete board; }

void board_advance(Board *board, int64_t ps) {
    board->advance(ps);
    board->settle();
}

void board_select(Board *board, int selected) {
    board->top.p_cs__n.set(!selected);
    board->settle();
    board->note_spi(CS_N, !selected);
    board->note_spi(CIPO, board->cipo());
}

void board_set_locked(Board *board, int locked) {
    board->top.p_locked.set(locked != 0);
    board->settle();
}

void board_shift(Board *board, const uint8_t *data, uint8_t *reply, int64_t bits, int64_t half_ps) {
    for (int64_t bit = 0; bit < bits; bit++) {
        bool level = data[bit / 8] >> (7 - bit % 8) & 1;
        board->top.p_copi.set(level);
        board->note_spi(COPI, level);
        board->advance(half_ps);
        reply[bit / 8] |= (board->cipo() != 0) << (7 - bit % 8);
        board->set_sck(true);
        board->advance(half_ps);
        board->set_sck(false);
    }
    board->settle();
}

int64_t board_count_edges(Board *board) { return board->times.size(); }

void board_take_edges(Board *board, int64_t *times, uint8_t *pins, uint8_t *levels) {
    std::copy(board->times.begin(), board->times.end(), times);
    std::copy(board->pins.begin(), board->pins.end(), pins);
    std::copy(board->levels.begin(), board->levels.end(), levels);
    board->times.clear();
    board->pins.clear();
    board->levels.clear();
}
}
