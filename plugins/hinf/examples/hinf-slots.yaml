estiflow: 1
title: A network that is faster than its sensors
description: >-
  The example hinf with a tick for each slot. The plant steps every d ticks, the network at every tick,
  and a sampler brings what the receiver holds back to the filter's rate. Try --set d=6.
steps: 81

variables:
  d: 4  # transmission slots for each sample
  t: k/d  # the time in samples
  gamma: 0.9
  Theta: diag([0.2, 0.5])

blocks:
  model:
    type: stochastic_model
    period: d
    A: "[0.6 -0.5; 0.1 -0.8*cos(t)]"
    B: "[0.05; -0.02]"
    C: "[0.3 0.15; 0.05 0.4-0.15*cos(t)]"
    D: "[0.4; 0.2]"
    L: diag([0.3, 0.1 + 0.2*sin(0.5*t)])
    W: 0.4
    f: [0.2, 0.3]
    g: [0.1, 0.4]
    Gamma: 0.8*diag([0.09, 0.16])
    P0: 0.1
  plant:    {type: stochastic_plant, amplitude: sqrt(0.4) * (0.3*sin(x1)*x1 + 0.4*sin(x2)*x2)}
  network:  {type: markov_protocol, slots: d, transitions: "[0.2 0.8; 0.4 0.6]", E: [0.2, -0.1], V: 0.1}
  sampler:  {type: sampler, period: d}
  filter:   {type: hinf_filter, method: minimum_variance, gamma: gamma, Theta: Theta}
  schedule: {type: schedule_scope, title: Which node had each slot}
  held:     {type: signal_scope, title: The first sensor's samples and what the receiver holds, components: 1, label: y}
  z1:       {type: signal_scope, title: z1 and its estimate, label: z1, components: 1}

wires:
  - model -> plant, filter.model
  - plant.output -> network, held
  - network.output -> sampler, held
  - network.packets -> schedule.packets
  - sampler -> filter.received
  - network.nodes -> filter.nodes
  - plant.z -> z1
  - filter.z_hat -> z1

record:
  state: plant.state
  packets: network.packets
  held: network.output
  estimate: filter.estimate
  z: plant.z
  z_hat: filter.z_hat
  design: filter.report
