# Calls and video among moving nodes under a rising load, for the claims of the DA-AODV dissertation.
name: voice-video
duration: 100s
nodes: 30
# The lower noise keeps the range at 160 m at this rate.
radio: {profile: 802.11b-160m, data_rate: 11Mbit/s, noise: -105dBm}
routing: aodv-ns3
mobility: {model: random-waypoint, area: [600, 300], max_speed: 5}
workloads:
  - {name: calls, type: voice, flows: 2, start: 5s, start_spread: 10s}
  - {name: films, type: video, flows: 2, start: 5s, start_spread: 10s}
expect:
  - calls.within_150ms >= 50%
compare:
  protocols: [aodv, da-aodv, da-aodvm]
  vary: {workloads.calls.flows: [2, 6, 10, 14, 18]}
  seeds: 20
