# Basir, Risk-Based Inspection Model for Heat Exchanger Tube Bundles (2015), chapter 4.
# The dates, the hurdle and the wall reading are illustrative.
version: 1
name: Tube bundle risk (Basir 2015)
currency: USD
turnarounds: [2028-01-01, 2032-01-01]

templates:
  bundle:
    in_service: 2020-01-01
    bundle:
      library:
        file: bundle-library.csv
        match: {fluid: crude, mechanism: general corrosion}
    consequence:
      financial: {production_per_day: 10000, rate_reduction: 0.2, shutdown: 1 day, environment: 100000, maintenance: 50000}
    risk_target: 25000
    plan: {effectiveness: B, inspection_cost: 3000, maintenance_cost: 20000, hurdle: 0.1}

assets:
  as-printed:                      # with the thesis's bundle cost, the target age is 9.857 years
    template: bundle
    consequence:
      financial: {bundle: 23561.94}
  corrected:                       # eq. 2.9 prices the bundle at 7,812.32
    template: bundle
    consequence:
      financial:
        bundle_size: {shell_diameter: 0.5 m, tube_length: 6 m, reference_cost: 20000}
  inspected:                       # a tenth of the wall is gone in five years, so half is in 25
    template: bundle
    consequence:
      financial: {bundle: 7812.32}
    inspections:
      - {date: 2025-01-01, effectiveness: B, wall_loss: 0.1}
