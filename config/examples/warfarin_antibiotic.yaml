# Among users of warfarin, a course of co-trimoxazole against amoxicillin: the 30-day risk of bleeding.
# It takes the shape of a published design, in synthetic claims with a known effect: a risk ratio of 2.
# Every course is an entry, and the intervals allow for a patient who enters several times.
# It runs as it is: ddi run config/examples/warfarin_antibiotic.yaml
sources:
  claims: {kind: synthetic, scenario: claims, patients: 200000, join_periods: 0d}

concepts:
  warfarin: {table: drugs, codes: [warfarin]}
  cotrimoxazole: {table: drugs, codes: [sulfamethoxazole/trimethoprim]}
  amoxicillin: {table: drugs, codes: [amoxicillin]}
  admission: {table: visits, codes: [inpatient]}
  bleed_admission: {table: diagnoses, prefixes: [K92], during: admission}
  ckd: {table: diagnoses, prefixes: [N18]}
  heart_failure: {table: diagnoses, prefixes: [I50]}

studies:
  warfarin_antibiotic:
    source: claims
    labels: {cotrimoxazole: co-trimoxazole, bleeding: admission for bleeding}
    exposure:
      design: within_object
      object: {exposed: warfarin}
      precipitant: {exposed: cotrimoxazole, comparator: amoxicillin}
      min_time_on_object: 30d
      precipitant_washout: 30d
      gap: 7d
    entries: all
    covariates:
      history: {each: [ckd, heart_failure], window: [-2y, 0d]}
      admissions: {count: admission, distinct: days, window: [-2y, 0d]}
    outcomes:
      bleeding: {any: bleed_admission, window: [1d, 31d], follow_up: {death: competing}}
    models:
      PS-1: age + sex + ckd + heart_failure + admissions
    balance: [age, ckd]
    variance: sandwich
