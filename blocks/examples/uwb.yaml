estiflow: 1
title: A tag's track from ultra-wideband ranges
description: >-
  Four anchors each log their range to a tag about ten times a second, at moments of their own. The logs are
  merged by their nanosecond stamps, and an extended Kalman filter takes each range at its own time. Its gate
  rejects those that are metres off. The logs are simulated, with the columns and anchors of the UWB-dataset
  of Hanyang University's ADIP laboratory. For real ones, --set a3.file=A3.csv, and likewise a5, a9 and a12.

variables:
  # The anchors' places in metres, in the order of the inputs of `ranges`
  xs: [2.21, -0.36, 0.71, -0.05]
  ys: [0.19, -0.46, -0.87, 0.87]
  zs: [1.79, 1.97, 0.61, 0.5]
  height: 1         # of the tag, in metres
  start: [0, -4.27, 0, 0]
  q: 1              # spectral density of the acceleration, in m^2/s^3
  range_sd: 0.15    # metres

sliders:
  q: [0.01, 10]
  range_sd: [0.02, 1]

blocks:
  a3:  {type: log_file, file: simulated-A3.csv, time: field.stamp, node: field.id, columns: field.distanceFromTag}
  a5:  {type: log_file, file: simulated-A5.csv, time: field.stamp, node: field.id, columns: field.distanceFromTag}
  a9:  {type: log_file, file: simulated-A9.csv, time: field.stamp, node: field.id, columns: field.distanceFromTag}
  a12: {type: log_file, file: simulated-A12.csv, time: field.stamp, node: field.id, columns: field.distanceFromTag}
  ranges: {type: join, count: 4}
  model:
    type: nonlinear_model
    continuous: true
    states: x, y, vx, vy
    state_units: m, m, m/s, m/s
    measurements: A3, A5, A9, A12
    measurement_units: m
    f: "[vx, vy, 0, 0]"
    h: sqrt((x - xs)**2 + (y - ys)**2 + (height - zs)**2)
    Q: "[0, 0, q, q]"
    R: range_sd^2
    x0: start
  filter: {type: extended_kalman_filter, gate: 3}
  nis:    {type: nis}
  map:    {type: plane_scope, title: The track, ellipses: 40, equal: true}
  scope:  {type: estimate_scope, title: Position, components: [1, 2]}
  seen:   {type: signal_scope, title: Ranges, label: m}

wires:
  - a3 -> ranges.in1
  - a5 -> ranges.in2
  - a9 -> ranges.in3
  - a12 -> ranges.in4
  - model -> filter.model
  - ranges -> filter.packets, seen
  - filter.estimate -> map.estimate, scope.estimate
  - filter.innovation -> nis

record:
  ranges: ranges
  estimate: filter.estimate
