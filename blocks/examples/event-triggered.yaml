estiflow: 1
title: A sensor that sends only what is news
description: >-
  The stochastic trigger of Han et al. The filter's prediction is fed back to the sensor, and silence tells
  the filter that it was about right. Try the rules `innovation` and `delta` too. For the error against the
  communication rate, run
  estiflow sweep event-triggered --over trigger.threshold=0.1,0.2,0.3,0.5,0.7,1,1.5,2,3 --runs 500 --metric rmse --x rate --plot trigger.pdf
steps: 200

variables:
  A: "[1 0.1; 0 0.95]"
  C: [1, 0]
  Q: 0.05
  R: 0.1
  x0: 0
  P0: 1
  threshold: 1

sliders:
  threshold: [0, 4]

blocks:
  model:    {type: linear_model, A: A, C: C, Q: Q, R: R, x0: x0, P0: P0}
  plant:    {type: plant}
  trigger:  {type: event_trigger, rule: stochastic, threshold: threshold}
  filter:   {type: kalman_filter}
  as_loss:  {type: kalman_filter, use_silence: false}
  scope:    {type: estimate_scope, title: The estimate and the samples that were sent}
  traffic:  {type: communication_rate}
  rmse:     {type: rmse}
  nees:     {type: nees}

wires:
  - model -> plant.model, trigger.model, filter.model, as_loss.model, scope.model
  - plant.output -> trigger.input
  - filter.prediction -> trigger.prediction
  - trigger -> filter.packets, as_loss.packets, traffic, scope.packets
  - plant.state -> scope.truth, rmse.truth, nees.truth
  - filter.estimate -> scope.estimate
  - filter.estimate, as_loss.estimate -> rmse.estimate, nees.estimate

record:
  state: plant.state
  packets: trigger
  estimate: filter.estimate
