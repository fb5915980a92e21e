estiflow: 1
title: A zonotope and an ellipsoid round one state
description: >-
  A state spirals inwards, with every noise at its bound and some samples lost. The zonotopic Kalman filter
  and the set-membership filter share one model, and the state never leaves either set.
steps: 61

variables:
  A: "[0.98 0.12; -0.12 0.98]"
  B: "[0.02; 0.08]"  # with S = 1 and R = 1, the columns of B and D are the noises' generators
  C: "[1 0.5]"
  D: 0.4
  S: 1
  R: 1
  x0: [6, 0]
  P0: 1
  order: 10
  loss: 0.2

sliders:
  D: [0.01, 1]
  loss: [0, 0.9]

blocks:
  model:       {type: bounded_model, A: A, B: B, C: C, D: D, S: S, R: R, x0: x0, P0: P0}
  plant:       {type: plant, draw: surface}
  link:        {type: bernoulli_loss, probability: loss}
  zonotope:    {type: zonotopic_kalman_filter, order: order}
  ellipsoid:   {type: set_membership_filter, method: tight}
  scope:       {type: estimate_scope, title: Errors within their bounds, show: error}
  plane:       {type: plane_scope, title: The two sets in the state plane, ellipses: 10}
  containment: {type: containment}
  rmse:        {type: rmse}

wires:
  - model -> plant.model, zonotope.model, ellipsoid.model
  - plant.output -> link
  - link -> zonotope.packets, ellipsoid.packets
  - plant.state -> scope.truth, plane.truth, containment.truth, rmse.truth
  - zonotope.estimate, ellipsoid.filtered -> scope.estimate, plane.estimate, containment.estimate, rmse.estimate

record:
  state: plant.state
  zonotope: zonotope.estimate
  ellipsoid: ellipsoid.filtered
