estiflow: 2
title: Two sensors, two filters, and one fused estimate
description: >-
  Each sensor sees one state of an oscillator and has a Kalman filter of its own. The filters' errors are correlated
  through the plant's noise, in a way that neither knows. Covariance intersection fuses them with a P that still holds,
  at the price of some caution: its NEES is below 2.
steps: 150

variables:
  A: "[0.97 0.1; -0.1 0.97]"
  Q: 0.02
  R: 0.05
  loss: 0.3  # chance that the second sensor's packet is lost

sliders: {R: [0.001, 1], loss: [0, 1]}

blocks:
  model:   {type: linear_model, A: A, Q: Q, R: 0}
  plant:   {type: plant}
  sensor1: {type: sensor, C: [1, 0], R: R}
  sensor2: {type: sensor, C: [0, 1], R: R}
  link:    {type: bernoulli_loss, probability: loss}
  filter1: {type: kalman_filter}
  filter2: {type: kalman_filter}
  fusion:  {type: covariance_intersection}
  scope:   {type: estimate_scope, title: Each filter and the fusion, show: both}
  rmse:    {type: rmse}
  nees:    {type: nees}

wires:
  - model -> plant.model, sensor1.model, sensor2.model
  - plant.state -> sensor1.state, sensor2.state, scope.truth, rmse.truth, nees.truth
  - sensor1 -> filter1.packets
  - sensor2 -> link -> filter2.packets
  - sensor1.model -> filter1.model
  - sensor2.model -> filter2.model
  - filter1 -> fusion, scope.estimate, rmse.estimate, nees.estimate
  - filter2 -> fusion, scope.estimate, rmse.estimate, nees.estimate
  - fusion -> scope.estimate, rmse.estimate, nees.estimate

record:
  state: plant.state
  fused: fusion.estimate

layout:
  model: [0, 16]
  plant: [0, 128]
  sensor1: [240, 0]
  sensor2: [240, 160]
  link: [376, 144]
  filter1: [536, 0]
  filter2: [536, 192]
  fusion: [768, 128]
  rmse: [1120, 0]
  nees: [1120, 96]
  scope: [1120, 192]

tags:
  sensor1.model: none
  sensor2.model: none
  fusion.estimate: fused
