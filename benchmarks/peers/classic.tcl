# The CMU Monarch set-up on Debian's ns-2 (package ns2): 50 WaveLAN nodes on 1500 m by 300 m, with 64-byte CBR four times a second.
#   ns classic.tcl AODV|AOMDV|DSR|DSDV MOVEMENT FLOWS.csv SECONDS [BYTES INTERVAL NODES RUN]
# It prints one CSV line: sent, delivered, their ratio, median delay in ms, control packets.
set defaults {64 0.25 50 1}
lassign [concat $argv [lrange $defaults [expr {[llength $argv] - 4}] end]] protocol movement flows duration size interval count run
for {set n 1} {$n < $run} {incr n} { $defaultRNG next-substream }
Mac/802_11 set dataRate_ 2Mb
Mac/802_11 set basicRate_ 1Mb
Mac/802_11 set RTSThreshold_ 0

# In ns-2's old trace format: event, time, node, layer, flags, packet id, type, size.
set tally {
    $4 == "AGT" && $7 == "cbr" && $1 == "s" { sent[$6] = $2; offered++ }
    $4 == "AGT" && $7 == "cbr" && $1 == "r" && ($6 in sent) { print 1000 * ($2 - sent[$6]) | "sort -n >" delays; delete sent[$6]; got++ }
    $4 == "RTR" && $7 != "cbr" && ($1 == "s" || $1 == "f") { control++ }
    END {
        close("sort -n >" delays)
        for (n = 0; n < got / 2; n++) getline median <delays
        printf "%d,%d,%.4f,%.2f,%d\n", offered, got, got / offered, median, control
    }
}
close [file tempfile delays]
set trace [open |[list awk -v delays=$delays $tally >@stdout] w]

set ns_ [new Simulator]
$ns_ trace-all $trace
set area [new Topography]
$area load_flatgrid 3000 3000
set god_ [create-god $count]
$ns_ node-config -adhocRouting $protocol -llType LL -macType Mac/802_11 -ifqLen 50 \
    -ifqType [expr {$protocol eq "DSR" ? "CMUPriQueue" : "Queue/DropTail/PriQueue"}] \
    -antType Antenna/OmniAntenna -propType Propagation/TwoRayGround -phyType Phy/WirelessPhy \
    -channel [new Channel/WirelessChannel] -topoInstance $area -agentTrace ON -routerTrace ON -macTrace OFF -movementTrace OFF
for {set n 0} {$n < $count} {incr n} {
    set node_($n) [$ns_ node]
    $node_($n) random-motion 0
}
source $movement

foreach line [lrange [split [string trim [read [open $flows]]] \n] 1 end] {
    lassign [split $line ,] from to start
    $ns_ attach-agent $node_($from) [set udp [new Agent/UDP]]
    $ns_ attach-agent $node_($to) [set sink [new Agent/Null]]
    $ns_ connect $udp $sink
    set cbr [new Application/Traffic/CBR]
    $cbr set packetSize_ $size
    $cbr set interval_ $interval
    $cbr attach-agent $udp
    $ns_ at $start "$cbr start"
    $ns_ at [expr {$duration - 5}] "$cbr stop"
}
$ns_ at $duration "$ns_ flush-trace; close $trace; file delete $delays; exit"
$ns_ run
