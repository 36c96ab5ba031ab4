# Megawan, Risk Based Inspection (RBI) of Gas-Cooling Heat Exchanger (2017), chapter 4.
# On its assessment date, 2017-07-17, the last inspection was 3.75 years old; the walls count from there.
# The thesis's inventories are at atmospheric density. These volumes are its masses over an assumed 0.65 kg/m3,
# and the whole cooler is one inventory group.
version: 1
name: Gas cooler (Megawan 2017)
management_score: 500              # a factor of 1, where the thesis takes 0.5

templates:
  cooler:
    in_service: 2013-10-16T07:30:00Z
    damage:
      thinning: {rate: 0.023 mm/year}
      cracking: {susceptibility: high}
    consequence:
      flammable:
        fluid: C1-C2
        phase: gas
        pressure: 6205.28 kPa
        temperature: 450.15 K
        detection: A
        isolation: B
        mitigation: deluge
    risk_target: 40 ft2/year
    plan: {effectiveness: A, until: 2027-07-17}

assets:
  header-box:
    template: cooler
    damage:
      component: FINFAN
      thinning: {thickness: 26 mm, minimum: 2.54 mm, allowance: 1.59 mm, adjustment: 7.5}
    inspections:
      - {date: 2013-10-16T07:30:00Z, effectiveness: C}
    consequence:
      flammable: {diameter: 155 mm, volume: 0.014 m3, inventory_volume: 9.6 m3}
  tube:
    template: cooler
    damage:
      component: PIPE-1
      thinning: {thickness: 1.65 mm, minimum: 1.13 mm, allowance: 1.27 mm, adjustment: 5}
    inspections:
      - {date: 2013-10-16T07:30:00Z, effectiveness: A}
    consequence:
      flammable: {diameter: 1 in, volume: 0.084 m3, inventory_volume: 9.6 m3}
