# What graph format 2 adds to format 1. Never edit this file: later releases must run it as it is.
estiflow: 2
steps: 3
runs: 2
seed: 5

subgraphs:
  source:
    blocks:
      noise: {type: gaussian_noise}
      y:     {type: outlet}
    wires:
      - noise -> y
    tags:
      noise.output: none

blocks:
  renamed: {type: gaussian_noise}
  first:   {type: gaussian_noise}
  grouped: {type: source, copies: 2}
  spilt:   {type: gaussian_noise, copies: 2}

record:
  renamed: renamed
  first: first
  grouped: grouped
  spilt: spilt

streams:
  renamed: first
  grouped/noise: second
  spilt: node[]/noise

tags:
  renamed.output: w
