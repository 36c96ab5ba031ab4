# Melingen, Life Cycle Cost Model for Condition Monitoring of heat exchanger (2010), chapters 6 to 10 and
# appendix 3. Its failure rates are from OREDA (2002).
version: 1
name: Twenty offshore exchangers (Melingen 2010)
currency: NOK
years: 20
plateau_years: 15
interest: 0.12
inflation: 0.025
units: 20
operating_time: 8424 h
downtime_cost_per_hour: 1287500
injury_cost: 1500000
death_cost: 20000000

failure_modes:
  instrument:
    critical: {per_million_hours: 0.7, downtime: 12 h}
    incipient: {per_million_hours: 19.94, downtime: 1 h}
  process-leak:
    critical: {per_million_hours: 5.14, downtime: 24 h, injuries: 0.01, deaths: 0.001}
    degraded: {per_million_hours: 1.74, downtime: 12 h}
    incipient: {per_million_hours: 5.37, downtime: 6 h}
  utility-leak:
    critical: {per_million_hours: 1.49, downtime: 12 h}
    degraded: {per_million_hours: 3.59, downtime: 12 h}
    incipient: {per_million_hours: 5.58, downtime: 2 h}
  heat-transfer:
    critical: {per_million_hours: 1, downtime: 24 h}
    degraded: {per_million_hours: 7.59, downtime: 6 h}
    incipient: {per_million_hours: 0.54, downtime: 1 h}
  internal-leak:
    degraded: {per_million_hours: 1.29, downtime: 12 h}
    incipient: {per_million_hours: 0.56, downtime: 1 h}
  minor:
    critical: {per_million_hours: 0.54, downtime: 12 h}
    degraded: {per_million_hours: 3.7, downtime: 6 h}
    incipient: {per_million_hours: 18.27, downtime: 0 h}
  deviation:
    critical: {per_million_hours: 2.39, downtime: 12 h}
    degraded: {per_million_hours: 3.92, downtime: 6 h}
    incipient: {per_million_hours: 5.93, downtime: 6 h}
  plugged:
    critical: {per_million_hours: 0.64, downtime: 12 h, injuries: 0.01, deaths: 0.001}
    degraded: {per_million_hours: 7.31, downtime: 6 h}
    incipient: {per_million_hours: 0.78, downtime: 4 h}
  structural:
    critical: {per_million_hours: 4.75, downtime: 12 h, injuries: 0.01, deaths: 0.001}
    incipient: {per_million_hours: 6.02, downtime: 0 h}

methods:
  ultrasonic:
    detection: {instrument: 0, process-leak: 0.8, utility-leak: 0.9, heat-transfer: 0.2, internal-leak: 0.9,
                minor: 0.1, deviation: 0, plugged: 0.8, structural: 0.8}
    costs:
      procurement: {amount: 600000, years: [0]}
      development: {amount: 50000, every: 10}
      training: {amount: 7200000, every: 4}
      personnel: 12342857
      transport: 180000
      spares: 42000
      documentation: 40000
      planning: 6000
      maintenance: 30000
      support: 18000
    factors: {operational_safety: 0.95, personnel_safety: 0.8, technical_fitness: 0.9, operational_issues: 0.9}
  eddy-current:
    detection: {instrument: 0, process-leak: 0.7, utility-leak: 0.8, heat-transfer: 0.2, internal-leak: 0.8,
                minor: 0.1, deviation: 0, plugged: 0.8, structural: 0.8}
    costs:
      procurement: {amount: 400000, years: [0]}
      development: {amount: 40000, every: 10}
      training: {amount: 12000000, every: 4}
      personnel: 8640000
      transport: 180000
      spares: 28000
      documentation: 40000
      planning: 6000
      maintenance: 20000
      support: 12000
    factors: {operational_safety: 0.95, personnel_safety: 0.8, technical_fitness: 0.85, operational_issues: 0.9}
  visual:
    detection: {instrument: 0.2, process-leak: 0.5, utility-leak: 0.5, heat-transfer: 0.1, internal-leak: 0.1,
                minor: 0.5, deviation: 0, plugged: 0.95, structural: 0.5}
    costs:
      procurement: {amount: 30000, years: [0]}
      development: {amount: 3000, years: [0]}
      training: {amount: 2400000, every: 4}
      personnel: 800000
      spares: 2100
      documentation: 10000
      planning: 1200
      maintenance: 1500
      support: 900
    factors: {operational_safety: 0.85, personnel_safety: 0.8, technical_fitness: 0.8, operational_issues: 0.9}
  magnetic-particle:
    detection: {instrument: 0, process-leak: 0, utility-leak: 0, heat-transfer: 0, internal-leak: 0,
                minor: 0.1, deviation: 0, plugged: 0, structural: 0.5}
    costs:
      procurement: {amount: 10000, years: [0]}
      development: {amount: 1000, every: 1}
      training: {amount: 4800000, every: 4}
      personnel: 2080000
      spares: 700
      documentation: 20000
      planning: 1200
      maintenance: 500
      support: 300
    factors: {operational_safety: 1, personnel_safety: 1, technical_fitness: 0.8, operational_issues: 1}
  helium:
    detection: {instrument: 0, process-leak: 0.95, utility-leak: 0.95, heat-transfer: 0.1, internal-leak: 0.95,
                minor: 0, deviation: 0, plugged: 0, structural: 0.5}
    costs:
      procurement: {amount: 100000, years: [0]}
      development: {amount: 10000, every: 10}
      training: {amount: 16000000, every: 4}
      personnel: 1200000
      transport: 300000
      spares: 7000
      documentation: 40000
      planning: 6000
      maintenance: 5000
      support: 3000
    factors: {operational_safety: 0.9, personnel_safety: 0.7, technical_fitness: 0.95, operational_issues: 0.9}
  HXAM-ST:
    detection: {instrument: 0.95, process-leak: 0.1, utility-leak: 0.1, heat-transfer: 0.95, internal-leak: 0.1,
                minor: 0.95, deviation: 0.95, plugged: 0.2, structural: 0.1}
    costs:
      procurement: {amount: 550000, years: [0]}
      development: {amount: 55000, years: [0, 1, 2, 3, 4]}
      spares: 38500
      documentation: 80000
      maintenance: 27500
      support: 16500
    factors: {operational_safety: 0.99, personnel_safety: 1, technical_fitness: 0.5, operational_issues: 1}
