# An analysis table with one row per entry. Exposures, covariates and outcomes are SQL on its columns.
sources:
  cohort: {kind: table, path: data/cohort.csv, id: patient, na_values: ["?"]}

defaults:
  source: cohort
  outcomes:
    bleed: {value: "bled = 'yes'"}
  models:
    PS-1: age + sex
    PS-2: {extends: PS-1, formula: "`body weight` + C(site)"}
  balance: [age]

studies:
  anticoagulant_ssri:
    labels: {"drug = 'apixaban'": apixaban, "drug = 'warfarin'": warfarin, "ssri = 1": SSRI}
    exposure:
      object: {exposed: "drug = 'apixaban'", comparator: "drug = 'warfarin'"}
      precipitant: {exposed: "ssri = 1"}
    outcome_models:
      OM-1: age + `body weight`

  three_anticoagulants:
    exposure: {treatment: drug, arms: [warfarin, apixaban, rivaroxaban]}
    trim: 0.02
    variance: sandwich
    contrasts:
      newer_drugs: {coefficients: {warfarin: -1, apixaban: 0.5, rivaroxaban: 0.5}}
