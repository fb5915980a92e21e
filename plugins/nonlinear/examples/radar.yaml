estiflow: 1
title: Three nonlinear filters follow a boat by radar
description: >-
  A radar at the origin measures a boat's range and bearing, and each is lost at random. The extended,
  unscented and particle filters share one model. Try --runs 100 to compare their errors and their honesty.
steps: 120

variables:
  loss: 0.4
  range_sd: 1.5
  bearing_sd: 0.15  # radians

sliders:
  bearing_sd: [0.02, 0.5]

blocks:
  model:
    type: nonlinear_model
    states: east, north, heading
    f: "[east + cos(heading), north + sin(heading), heading + 0.04]"
    h: "[sqrt(east^2 + north^2), atan2(north, east)]"
    angles: 2
    Q: "[0.2, 0.2, 0.03]**2"
    R: "[range_sd, bearing_sd]**2"
    x0: [-15, 25, -pi]
    P0: "[2, 2, 0.2]**2"
  plant:     {type: plant}
  link:      {type: bernoulli_loss, probability: loss, each: component}
  extended:  {type: extended_kalman_filter}
  unscented: {type: unscented_kalman_filter}
  particle:  {type: particle_filter, particles: 2000}
  map:       {type: plane_scope, title: The track, ellipses: 12, equal: true}
  scope:     {type: estimate_scope, title: Errors, show: error}
  rmse:      {type: rmse}
  nees:      {type: nees}

wires:
  - model -> plant, extended, unscented, particle
  - plant.output -> link -> extended, unscented, particle
  - plant.state -> map.truth, scope.truth, rmse.truth, nees.truth
  - extended, unscented, particle -> map.estimate, scope.estimate, rmse.estimate, nees.estimate

record:
  state: plant.state
  packets: link
  extended: extended
  unscented: unscented
  particle: particle
