estiflow: 2
title: Five papers' filters and the Kalman filter, on one plant
description: >-
  One bounded model, one plant, and one link on which a single output, drawn at random, is sent at each tick.
  Every filter takes the view of the model that its theory needs, and all are judged on x(k|k-1), so that none has
  seen more than another. The model has no uncertain parameters, so the robust filter is the Kalman filter here,
  and the H-infinity filter of least variance is the random-access filter.
steps: 40
runs: 200
variables:
  A: "[0.98 0.3 0; -0.3 0.95 0.2; 0 0 0.9]"
  C: eye(3)
  S: 0.02   # the shapes of the ellipsoids that hold w, v and the first state
  R: 0.05
  x0: 0
  P0: 4
sliders:
  S: [0.005, 0.5]
  R: [0.005, 0.5]
blocks:
  model:          {type: bounded_model, A: A, C: C, S: S, R: R, x0: x0, P0: P0}
  plant:          {type: plant}
  link:           {type: random_access}
  kalman:         {type: kalman_filter}
  random_access:  {type: random_access_filter}
  robust:         {type: robust_filter}
  hinf:           {type: hinf_filter, method: minimum_variance}
  set_membership: {type: set_membership_filter}
  sensor_network: {type: sensor_network_filter, adjacency: 1}
  rmse:           {type: rmse}
  errors:         {type: mse_scope, title: "Mean squared error of x(k|k-1); robust lies on kalman, and hinf on random_access", scale: log, claims: false}
  bounds:         {type: estimate_scope, title: "One run's errors, within the guaranteed bounds", show: error, components: 1}
wires:
  - model -> plant.model, kalman.model, random_access.model, robust.model, hinf.model
  - model -> set_membership.model, sensor_network.model
  - plant.output -> link
  - link -> kalman.packets, random_access.packets, robust.packets, hinf.packets
  - link -> set_membership.packets, sensor_network.packets1
  - plant.state -> rmse.truth, errors.truth, bounds.truth
  - kalman.prediction, random_access.prediction, robust.prediction, hinf.prediction -> rmse.estimate, errors.estimate
  - set_membership.prediction, sensor_network.prediction -> rmse.estimate, errors.estimate, bounds.estimate
record:
  state: plant.state
  kalman: kalman.prediction
  random_access: random_access.prediction
  robust: robust.prediction
  hinf: hinf.prediction
  set_membership: set_membership.prediction
  sensor_network: sensor_network.prediction
layout:
  model: [0, 0]
  plant: [0, 112]
  link: [0, 288]
  kalman: [264, 0]
  robust: [264, 136]
  random_access: [264, 272]
  hinf: [592, 0]
  set_membership: [592, 152]
  sensor_network: [592, 288]
  rmse: [960, 0]
  errors: [960, 104]
  bounds: [960, 272]
tags:
  model.model: model
  kalman.prediction: gaussian
  robust.prediction: gaussian
  random_access.prediction: gaussian
  hinf.prediction: gaussian
  set_membership.prediction: sets
  sensor_network.prediction: sets
