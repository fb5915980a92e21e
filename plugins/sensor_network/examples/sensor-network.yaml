estiflow: 1
title: Three sensors, three rates, and a guaranteed bound at each node
description: >-
  The example of Liu, Wang, Wei and Li. The plant steps every tick, the filters every a ticks, and the sensors every
  a b ticks. Each sensor sends one component at a time, to its own filter and its neighbours'. The plant is unstable,
  yet the state never leaves any node's ellipsoid.
steps: 73  # samples 0 to 18, when a = b = 2

variables:
  a: 2  # ticks between the filters' estimates
  b: 2  # estimates for each sample of the sensors
  A: "[1.19+0.2*sin(10*k) 0.25; -0.1+cos(2*k) 0.16]"
  B: "[0.13+0.2*sin(10*k); 0.15-0.2*cos(2*k)]"
  C1: "[9+0.3*cos(1-2*k) 0; 0 1.8-0.1*cos(3*k)]"
  C2: "[10+0.23*cos(1-2*k) 0; 0 2-0.05*cos(3*k)]"
  C3: "[8+0.1*cos(1-2*k) 0; 0 2.5-0.1*cos(3*k)]"
  D1: "[0.12; 0.17+0.27*cos(k)]"
  D2: "[0.1; 0.12+0.27*cos(k)]"
  D3: "[0.1; 0.17+0.27*cos(k)]"
  Q: 10  # w' Q^-1 w <= 1
  R: 10
  w: 0.13*sin(-k)
  v: -0.12*sin(-k)  # one noise disturbs all three sensors
  x0: [0.15, 0.16]  # the true initial state
  estimates: "[0.125 0; 0.115 0; 0.12 0]"  # where the nodes start, a row each, or the same for all
  centre: ones(1, 3) @ (estimates + zeros(3, 1)) / 3  # their mean, against which the plant checks x0
  P0: 0.1  # round each of those
  links: "[1 0 1; 1 1 0; 1 0 1]"  # row j marks the nodes that j hears

sliders: {Q: [0.1, 20], R: [0.1, 20]}

blocks:
  model:       {type: bounded_model, A: A, B: B, S: Q, R: 0, x0: centre, P0: P0}
  plant:       {type: bounded_plant, initial: x0, w: w, v: 0}
  sampler:     {type: downsample, factor: a*b}
  noise:       {type: expression, value: v, period: a*b}
  sensor1:     {type: sensor, C: C1, D: D1, R: R, noise: bounded}
  sensor2:     {type: sensor, C: C2, D: D2, R: R, noise: bounded}
  sensor3:     {type: sensor, C: C3, D: D3, R: R, noise: bounded}
  turns1:      {type: round_robin, all_at_first: true}
  turns2:      {type: round_robin, all_at_first: true}
  turns3:      {type: round_robin, all_at_first: true}
  faster1:     {type: upsample, factor: b}
  faster2:     {type: upsample, factor: b}
  faster3:     {type: upsample, factor: b}
  filter:      {type: sensor_network_filter, method: local, adjacency: links, initial: estimates}
  scope:       {type: estimate_scope, title: Estimates and errors, show: both}
  topology:    {type: topology_scope, title: Who hears whom, adjacency: links}
  rates:       {type: sensor_network_rates, title: The bound grows with a and b, rates: "[1 1; 1 2; 2 2; 3 2; 3 3]"}
  containment: {type: containment}

wires:
  - model -> plant.model, filter.model
  - plant.state -> sampler
  - sampler -> sensor1.state, sensor2.state, sensor3.state
  - noise -> sensor1.v, sensor2.v, sensor3.v
  - sensor1 -> turns1 -> faster1 -> filter.packets1
  - sensor2 -> turns2 -> faster2 -> filter.packets2
  - sensor3 -> turns3 -> faster3 -> filter.packets3
  - plant.state -> scope.truth, topology.truth, containment.truth
  - filter.node1 -> scope.estimate, topology.estimate, containment.estimate
  - filter.node2 -> scope.estimate, topology.estimate, containment.estimate
  - filter.node3 -> scope.estimate, topology.estimate, containment.estimate
  - filter.fused -> containment.estimate
  - filter.network -> rates

record:
  state: plant.state
  node1: filter.node1
  node2: filter.node2
  node3: filter.node3
  fused: filter.fused
