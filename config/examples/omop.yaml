# An OMOP CDM. Codes are concept ids: `ddi codes CONFIG celecoxib` finds them by name.
sources:
  cdm: {kind: omop, path: data/omop}

concepts:
  celecoxib: {table: drugs, codes: ["1118084"], descendants: true}
  diclofenac: {table: drugs, codes: ["1124300"], descendants: true}
  aspirin: {table: drugs, codes: ["1112807"], descendants: true}
  gi_haemorrhage: {table: diagnoses, codes: ["192671"], descendants: true}

studies:
  coxib_aspirin:
    source: cdm
    exposure:
      object: {exposed: celecoxib, comparator: diclofenac}
      precipitant: {exposed: aspirin} # against non-use
      gap: 30d
      washout: 365d
    covariates:
      past_bleed: {any: gi_haemorrhage, window: [-5y, 0d]}
    outcomes:
      bleed: {any: gi_haemorrhage, window: [1d, 365d], follow_up: {}}
    models:
      PS-1: age + sex + past_bleed
      PS-2: {extends: PS-1, formula: "I(age**2) + age:sex"}
