# The trained policy beside the default PI and a tuned one, on weather and kinetics that neither was made for.
#   bsmsweep run examples/learning/ranking.yaml --direct
name: learnt
axes:
  control:
    cases:
      baseline: {}
      tuned PI: tuned.yaml
      policy: policy.yaml
  runs:
    sample:
      n: 32
      seed: 2
      factors:
        kinetics.mu_A: {uniform: [0.45, 0.55]}
        kinetics.b_A: {uniform: [0.04, 0.06]}
        influent.generator.seed: {uniform: [1000, 1000000]}
