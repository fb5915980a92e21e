estiflow: 1
title: H-infinity filtering over a fast random network
description: >-
  The example of Lyu, Zhang and Bo. Two sensors share d slots a sample, by a Markov chain. The gains are
  designed for the whole run, and certified against gamma and Theta. Try --set d=4, or --set gamma=0.375
  for a level that the zero filter does not reach. A tick is a sample here; in hinf-slots it is a slot.
steps: 21  # ticks 0 to 20: the horizon
runs: 1000

variables:
  d: 2  # transmission slots for each sample
  gamma: 0.9
  Theta: diag([0.2, 0.5])

blocks:
  model:
    type: stochastic_model
    A: "[0.6 -0.5; 0.1 -0.8*cos(k)]"
    B: "[0.05; -0.02]"
    C: "[0.3 0.15; 0.05 0.4-0.15*cos(k)]"
    D: "[0.4; 0.2]"
    L: diag([0.3, 0.1 + 0.2*sin(0.5*k)])
    W: 0.4
    f: [0.2, 0.3]
    g: [0.1, 0.4]
    Gamma: 0.8*diag([0.09, 0.16])  # covers the plant's amplitude, as (a + b)^2 <= 2 a^2 + 2 b^2
    P0: 0.1
  plant:    {type: stochastic_plant, amplitude: sqrt(0.4) * (0.3*sin(x1)*x1 + 0.4*sin(x2)*x2)}
  network:  {type: markov_protocol, slots: d, transitions: "[0.2 0.8; 0.4 0.6]", E: [0.2, -0.1], V: 0.1}
  filter:   {type: hinf_filter, method: lmi, gamma: gamma, Theta: Theta, U: 1, S: 1}
  zero:     {type: gain, gain: 0}  # the filter to beat
  scope:    {type: signal_scope, title: z and its estimate, label: z, each_component: true}
  variance: {type: hinf_scope, title: Error variances over the runs}

wires:
  - model -> plant, filter.model
  - plant.output -> network
  - network.output -> filter.received
  - network.nodes -> filter.nodes
  - plant.z -> scope
  - filter.z_hat -> scope
  - plant.state -> variance.truth, zero
  - filter.estimate -> variance.estimate
  - zero -> variance.estimate

record:
  state: plant.state
  estimate: filter.estimate
  z: plant.z
  z_hat: filter.z_hat
  design: filter.report
