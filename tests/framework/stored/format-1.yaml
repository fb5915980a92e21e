# Every part of graph format 1. Never edit this file: later releases must run it as it is.
estiflow: 1
title: Format 1
description: >-
  Two lines
  of text.
steps: 2*n
runs: 2
seed: 3

variables:
  n: 2
  scale: 3  # on a slider
  M: "[1 0; 0 2]"

sliders:
  scale: [0, 10]

subgraphs:
  affine:
    description: A gain, and then an offset.
    parameters:
      factor: 1
      offset: 10*factor
    blocks:
      x:      {type: inlet}
      times:  {type: gain, gain: factor}
      shift:  {type: expression, value: "offset*[1 1]"}
      add:    {type: sum}
      y:      {type: outlet}
    wires:
      - x -> times
      - times, shift -> add.plus
      - add -> y

blocks:
  ramp:    {type: expression, value: "M @ [k, k]"}
  skipped: {type: gain, gain: 100}
  first:   {type: affine, factor: scale}
  second:
    type: affine
    offset: 0.5
  unused:  {type: not_installed, anything: 1}

wires:
  - ramp -> skipped -> first -> second
  - second.y -> unused.input

record:
  out: second.y

disabled: [unused]
bypassed: [skipped]

notes:
  why: It gives 3 M [k, k] + 30.5

layout:
  ramp: [0, 0]
  why: [0, -64]
