# The plant file of store-1.sql.
version: 1
models:
  wear: {beta: 2, eta: 1000 h, covariates: {level: {weight: 0.3}}}
assets:
  pump:
    inputs: {level: {tag: L, stale_after: 1 day}}
    life: {model: wear}
    alarms: {high: {signal: level, above: 2.5}}
