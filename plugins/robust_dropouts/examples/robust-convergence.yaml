estiflow: 1
title: The robust estimator forgets where it started
description: >-
  Zhou's Figure 2, under losses that come in bursts. Four robust filters start from very different P0.
  The distance between their P falls, and the densities of P's entries come to coincide.
steps: 301  # ticks 0 to 300
runs: 500

variables:
  A: "[0.9802 0.0196; 0 0.9802]"
  C: [1, -1]
  Q: "[1.9608 0.0195; 0.0195 1.9605]"
  R: 1
  x0: [1, 0]
  dA: "[[0 0.099; 0 0]]"
  delta: 10
  mu: 0.8
  to_bad: 0.1   # the chance of a loss after an arrival
  to_good: 0.4  # the chance of an arrival after a loss

blocks:
  unit_model:   {type: uncertain_model, A: A, C: C, Q: Q, R: R, x0: x0, dA: dA, delta: delta, P0: 1}
  small_model:  {type: uncertain_model, A: A, C: C, Q: Q, R: R, x0: x0, dA: dA, delta: delta, P0: 0.001}
  large_model:  {type: uncertain_model, A: A, C: C, Q: Q, R: R, x0: x0, dA: dA, delta: delta, P0: 1000}
  skewed_model: {type: uncertain_model, A: A, C: C, Q: Q, R: R, x0: x0, dA: dA, delta: delta, P0: "100 * [1 0.99; 0.99 1]"}
  plant:        {type: uncertain_plant}
  channel:      {type: markov_loss, to_bad: to_bad, to_good: to_good}
  unit:         {type: robust_filter, mu: mu, skip_first: true}
  small:        {type: robust_filter, mu: mu, skip_first: true}
  large:        {type: robust_filter, mu: mu, skip_first: true}
  skewed:       {type: robust_filter, mu: mu, skip_first: true}
  distance:     {type: riemann_scope, title: Distance from the filter that started at P0 = I}
  early:        {type: density_scope, title: The entries of P over the runs at tick 30, show: P, tick: 30}
  densities:    {type: density_scope, title: The same at the latest tick, show: P}
  convergence:  {type: robust_convergence, pattern: [1, 0, 0, 1]}

wires:
  - unit_model -> plant.model, unit.model
  - small_model -> small.model
  - large_model -> large.model
  - skewed_model -> skewed.model
  - plant.output -> channel
  - channel -> unit.packets, small.packets, large.packets, skewed.packets
  - unit -> distance.reference, early, densities, convergence
  - small -> distance.estimate, early, densities
  - large -> distance.estimate, early, densities
  - skewed -> distance.estimate, early, densities

record:
  packets: channel
  unit: unit
  small: small
  large: large
  skewed: skewed
  convergence: convergence.report
