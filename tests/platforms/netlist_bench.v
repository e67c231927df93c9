// A board round a synthesised netlist, worked by commands on standard input. See netlist.py.
`timescale 1ps / 1ps

module bench;
    `include "board.vh"
    localparam STDIN = 32'h8000_0000;

    reg clock_r = 0, sck_r = 0, cs_n_r = 1, copi_r = 0, lock_lost = 0, watching = 0;
    wire clock = clock_r, sck = sck_r, cs_n = cs_n_r, copi = copi_r;
    wire cipo;
    tri1 [STRANDS-1:0] strands; // the design's outputs, which float high until it drives them
    wire [SELECTS-1:0] selects;
    top dut(`PORTS);

    always #(0.5e12 / OSCILLATOR_HZ) clock_r = !clock_r;

    // An unknown level is printed as a letter, which fails the test.
    reg [STRANDS-1:0] seen;
    integer n;
    always @(strands) if (watching) begin
        for (n = 0; n < STRANDS; n = n + 1)
            if (strands[n] !== seen[n]) $display("E %0d %0d %b", $time, n + 4, strands[n]);
        seen = strands;
    end

    integer command, count, place;
    reg [63:0] first;
    reg [7:0] data, reply;
    initial begin
        #1 seen = strands;
        for (place = 0; place < STRANDS; place = place + 1) $display("E 0 %0d %b", place + 4, seen[place]);
        watching = 1;
        while ($fscanf(STDIN, "%d %d %d %d", command, first, data, count) == 4) begin
            reply = 0;
            case (command)
                "A": if (first != 0) #(first);
                "C": cs_n_r = first == 0;
                "L": lock_lost = first == 0;
                "S": for (place = 7; place > 7 - count; place = place - 1) begin
                    copi_r = data[place];
                    #(first) reply[place] = cipo;
                    sck_r = 1;
                    #(first) sck_r = 0;
                end
            endcase
            if (selects !== {SELECTS{1'b1}}) $display("the flash or the PSRAM is selected");
`ifndef VERILATOR
            if (command == "A" && first != 0 && cs_n && cipo !== 1'bz) $display("CIPO does not float");
`endif
            $display("R %0d %0d", $time, reply);
            $fflush;
        end
        $finish;
    end
endmodule

// The PLL: it measures its input, and refuses settings outside their ranges.
module pll_model #(parameter DIVR = 0, DIVF = 0, DIVQ = 0) (input reference, output reg out = 0, output lock);
    real start, compared_hz, vco_hz, due;
    reg running = 0, settled = 0;
    assign lock = settled && !bench.lock_lost;
    initial begin
        @(posedge reference) start = $realtime;
        repeat (12) @(posedge reference);
        compared_hz = 12e12 / ($realtime - start) / (DIVR + 1);
        vco_hz = compared_hz * (DIVF + 1);
        if (compared_hz < 10e6 || compared_hz > 133e6 || vco_hz < 533e6 || vco_hz > 1066e6 || DIVQ < 1 || DIVQ > 6)
            $display("the PLL's settings are illegal");
        running = 1;
        #1000000 settled = 1;
    end
    initial begin
        wait (running) due = $realtime;
        forever begin
            due = due + 0.5e12 * (1 << DIVQ) / vco_hz;
            #($rtoi(due - $realtime)) out = !out;
        end
    end
endmodule

`define PLL(NAME, INPUT) \
module NAME #(parameter FEEDBACK_PATH = "", DIVR = 0, DIVF = 0, DIVQ = 0, FILTER_RANGE = 0) \
    (input INPUT, RESETB, BYPASS, output PLLOUTGLOBAL, LOCK); \
    pll_model #(DIVR, DIVF, DIVQ) model(INPUT && RESETB && !BYPASS && FEEDBACK_PATH == "SIMPLE", PLLOUTGLOBAL, LOCK); \
endmodule

`PLL(SB_PLL40_PAD, PACKAGEPIN)
`PLL(SB_PLL40_CORE, REFERENCECLK)
