#!/bin/sh
# Writes a deck, and lets ngspice print `passed = ...` and `stopped = ...`, in decibels.
read -r inductance capacitance load
cat > filter.cir <<END
low-pass filter
V1 in 0 dc 0 ac 1
L1 in out $inductance
C1 out 0 $capacitance
R1 out 0 $load
.control
ac dec 1 1k 10k
let passed = vdb(out)[0]
let stopped = vdb(out)[1]
set numdgt = 12
print passed stopped
quit
.endc
.end
END
ngspice -b filter.cir
