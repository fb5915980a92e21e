estiflow: 1
title: A car's track from GPS and inertial data
description: >-
  An extended Kalman filter fuses GPS at 10 Hz with a gyro and an accelerometer at 50 Hz, and learns their
  biases. In the simulated log the GPS drops out for 8 seconds in a bend, and the ellipses grow. For your own,
  --set log.file=FILE, with the same columns and units, and set lat0 and lon0 to a point near the track.

variables:
  dt: 0.02          # seconds a row
  lat0: 51.0395     # the map's origin, in degrees
  lon0: 13.7925
  course0: 90       # a rough guess at the first course, in degrees from north
  degree: pi/180
  metres: 111200    # in a degree of latitude
  gps_sd: 0.5       # metres, from one fix to the next
  speed_sd: 1.5     # km/h
  gyro_sd: 0.5      # degrees a second
  accel_sd: 1.5     # m/s^2, which is mostly vibration

sliders:
  gps_sd: [0.1, 5]

blocks:
  log:
    type: log_file
    file: simulated-drive.csv
    # In degrees, degrees, km/h, degrees a second to the left, and m/s^2 of braking
    columns: latitude, longitude, speed, yawrate, ax
    held: latitude+longitude, speed
  model:
    type: nonlinear_model
    # In metres, seconds and radians. The heading counts from east, towards north.
    states: east, north, heading, speed, turn, accel, gyro_bias, accel_bias
    dt: dt
    f: "[speed*cos(heading), speed*sin(heading), turn, accel, 0, 0, 0, 0]"
    h: |
      [lat0 + north/metres
       lon0 + east/(metres*cos(lat0*degree))
       3.6*speed
       (turn + gyro_bias)/degree
       accel_bias - accel]
    Q: dt * [0.7, 0.7, 0.01, 0.1, 0.1, 1, 0.0001, 0.1]**2
    R: "[gps_sd/metres, gps_sd/(metres*cos(lat0*degree)), speed_sd, gyro_sd, accel_sd]**2"
    x0: "[0, 0, (90 - course0)*degree, 0, 0, 0, 0, 0]"
    P0: "[1e4, 1e4, 2, 20, 0.5, 1, 0.01, 2]**2"
  filter: {type: extended_kalman_filter}
  nis:    {type: nis}
  map:    {type: plane_scope, title: The track, ellipses: 60, equal: true}
  scope:  {type: estimate_scope, title: "Heading, speed and the gyro's bias", components: [3, 4, 7]}

wires:
  - model -> filter.model
  - log -> filter.packets
  - filter.estimate -> map.estimate, scope.estimate
  - filter.innovation -> nis

record:
  packets: log
  estimate: filter.estimate
