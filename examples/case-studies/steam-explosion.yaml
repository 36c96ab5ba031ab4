# Lelo, Development of an approach to incorporate proportional hazard modelling into a risk-based inspection
# methodology (2024), chapters 3 and 4: a converter's high-pressure cooling system, at its baseline hazard.
# The date, the tag, the temperature, the leak's duration and the distance of 12 m are illustrative.
version: 1
name: Converter cooling system (Lelo 2024)

models:
  hp-cooling: {beta: 4, eta: 8850 h}

templates:
  cooling:
    in_service: 2026-01-01
    life: {model: hp-cooling}
    plan: {detection_probability: 0.6}
    consequence:
      blast: {critical_crack_probability: 0.2}

assets:
  as-printed:                      # table 9's probability of death; inspections at 2227, 2802, 3530, 4461 h
    template: cooling
    consequence:
      blast: {tnt: 100 kg, distance: 20 m, fatality_probability: 0.241}
    risk_target: 1.928e-4          # a POF of 0.004, x 0.2 x 0.241
  from-the-leak:                   # 1.29 kg/s gathers for ten minutes, and the probit gives the probability
    template: cooling
    inputs:
      pressure: {tag: PI-3210, unit: barg}
    consequence:
      blast:
        pressure: {signal: pressure, nominal: 60 barg}
        temperature: 275 degC
        crack: 5 mm
        leak_duration: 10 min
        distance: 12 m
    risk_target: 1.0e-3
    alarms:
      risk-high: {signal: risk_level, equals: high, priority: high}
