# Among users of clopidogrel, four proton pump inhibitors against pantoprazole: stroke in first position.
# It takes the shape of a published design, in synthetic claims with a known effect: hazard ratios of
# 1.6 for omeprazole, 1.3 for esomeprazole and 1 for the others.
# It runs as it is: ddi run config/examples/clopidogrel_ppi.yaml
sources:
  claims: {kind: synthetic, scenario: claims, patients: 200000, join_periods: 0d}

concepts:
  clopidogrel: {table: drugs, codes: [clopidogrel]}
  pantoprazole: {table: drugs, codes: [pantoprazole]}
  omeprazole: {table: drugs, codes: [omeprazole]}
  esomeprazole: {table: drugs, codes: [esomeprazole]}
  lansoprazole: {table: drugs, codes: [lansoprazole]}
  rabeprazole: {table: drugs, codes: [rabeprazole]}
  any_drug: {table: drugs, pattern: "."}
  admission: {table: visits, codes: [inpatient]}
  stroke: {table: diagnoses, prefixes: [I63], position: 1, during: admission}

studies:
  clopidogrel_ppi:
    source: claims
    exposure:
      design: within_object
      object: {exposed: clopidogrel}
      precipitant: {arms: [pantoprazole, omeprazole, esomeprazole, lansoprazole, rabeprazole]}
      gap: 7d
    covariates:
      charlson: {comorbidity: charlson, window: [-365d, 0d]} # and charlson_renal, and so on
      admissions: {count: admission, window: [-365d, 0d]}
      drugs_taken: {count: any_drug, distinct: codes, window: [-90d, 0d]}
    outcomes:
      stroke:
        any: stroke
        window: [1d, 365d]
        exclude_prior: 365d
        follow_up: {measure: hazard, until: overlap_end, grace: 7d, censor_at: [switch, 2023-06-30]}
    models:
      PS-1: age + sex + charlson + admissions + drugs_taken
      PS-2: {extends: PS-1, formula: charlson_renal + charlson_heart_failure}
    balance: [age, charlson]
    variance: sandwich
