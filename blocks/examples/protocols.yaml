estiflow: 2
title: One plant under every protocol
description: >-
  Three sensors share a link that carries one packet a tick, and loses some. Round-Robin (rr),
  Try-Once-Discard (tod), random access (ra) and a Markov chain (mc) each feed a Kalman filter and a
  set-membership filter, and random access its own filter too. The noise is uniform in ellipsoids,
  so that both kinds apply. For the comparison over loss rates, run
  estiflow sweep protocols --over loss=0:0.2:0.8 --plot protocols.pdf
steps: 150
runs: 40

variables:
  A: "[0.9 0.3 0; -0.3 0.9 0.1; 0 0 0.8]"
  C: eye(3)
  S: 0.25       # the shapes of the ellipsoids that hold w, v and the first state
  R: 0.1
  P0: 4
  spread: 1/5   # a point uniform in an ellipsoid of n dimensions has covariance shape / (n + 2)
  transitions: "[0.6 0.2 0.2; 0.2 0.6 0.2; 0.2 0.2 0.6]"  # under the Markov chain, a node tends to keep the link
  loss: 0.2

sliders:
  loss: [0, 0.9]

blocks:
  bounds:       {type: bounded_model, A: A, C: C, S: S, R: R, P0: P0}
  moments:      {type: linear_model, A: A, C: C, Q: spread*S, R: spread*R, P0: spread*P0}
  plant:        {type: bounded_plant}

  rr:           {type: round_robin}
  rr_link:      {type: bernoulli_loss, probability: loss}
  rr_kalman:    {type: kalman_filter}
  rr_set:       {type: set_membership_filter}

  tod:          {type: try_once_discard}
  tod_link:     {type: bernoulli_loss, probability: loss}
  tod_kalman:   {type: kalman_filter}
  tod_set:      {type: set_membership_filter}

  ra:           {type: random_access}
  ra_link:      {type: bernoulli_loss, probability: loss}
  ra_kalman:    {type: kalman_filter}
  ra_set:       {type: set_membership_filter}
  ra_offline:   {type: random_access_filter}

  mc:           {type: markov_protocol, transitions: transitions}
  mc_link:      {type: bernoulli_loss, probability: loss}
  mc_kalman:    {type: kalman_filter}
  mc_set:       {type: set_membership_filter}

  rmse:         {type: rmse, from_tick: 10}
  nees:         {type: nees, from_tick: 10}
  containment:  {type: containment}
  errors:       {type: mse_scope, title: Mean squared error of the Gaussian filters, scale: log, claims: false}
  ellipsoids:   {type: estimate_scope, title: Guaranteed bounds, components: [1]}

wires:
  - bounds -> plant.model, rr_set.model, tod_set.model, ra_set.model, mc_set.model
  - moments -> rr_kalman.model, tod_kalman.model, ra_kalman.model, ra_offline.model, mc_kalman.model
  - plant.output -> rr, tod, ra, mc
  - rr -> rr_link -> rr_kalman.packets, rr_set.packets
  - tod -> tod_link -> tod_kalman.packets, tod_set.packets
  - ra -> ra_link -> ra_kalman.packets, ra_set.packets, ra_offline.packets
  - mc.packets -> mc_link
  - mc_link -> mc_kalman.packets, mc_set.packets
  - plant.state -> rmse.truth, nees.truth, containment.truth, errors.truth, ellipsoids.truth
  - rr_kalman, tod_kalman, ra_kalman, ra_offline.estimate, mc_kalman -> rmse.estimate, nees.estimate, errors.estimate
  - rr_set, tod_set, ra_set, mc_set -> containment.estimate, ellipsoids.estimate

record:
  state: plant.state
  rr_kalman: rr_kalman
  tod_kalman: tod_kalman
  ra_kalman: ra_kalman
  ra_offline: ra_offline.estimate
  mc_kalman: mc_kalman
  rr_set: rr_set
  tod_set: tod_set
  ra_set: ra_set
  mc_set: mc_set

layout:
  bounds: [-16, 48]
  moments: [-16, 160]
  plant: [16, 272]
  rr: [216, 16]
  rr_link: [400, 16]
  rr_kalman: [616, 0]
  rr_set: [904, 0]
  tod: [216, 144]
  tod_link: [400, 144]
  tod_kalman: [616, 128]
  tod_set: [904, 128]
  mc: [216, 240]
  mc_link: [400, 272]
  mc_kalman: [616, 256]
  mc_set: [904, 256]
  ra: [216, 400]
  ra_link: [400, 400]
  ra_kalman: [616, 384]
  ra_set: [904, 384]
  ra_offline: [616, 512]
  containment: [1184, 0]
  ellipsoids: [1184, 80]
  rmse: [1184, 288]
  nees: [1184, 384]
  errors: [1184, 480]

tags:
  rr_kalman.estimate: gaussian
  tod_kalman.estimate: gaussian
  mc_kalman.estimate: gaussian
  ra_kalman.estimate: gaussian
  ra_offline.estimate: gaussian
