# Among users of apixaban, diltiazem against metoprolol: bleeding admission or death, as treated, by dose.
# It takes the shape of a published design, in synthetic claims with a known effect: a hazard ratio of
# 1.8 at the full dose and 1.2 at the reduced one.
# It runs as it is: ddi run config/examples/apixaban_diltiazem.yaml
sources:
  claims: {kind: synthetic, scenario: claims, patients: 200000, join_periods: 0d}

concepts:
  apixaban: {table: drugs, codes: [apixaban]}
  diltiazem: {table: drugs, codes: [diltiazem]}
  metoprolol: {table: drugs, codes: [metoprolol]}
  admission: {table: visits, codes: [inpatient]}
  bleed: {table: diagnoses, prefixes: [K92]}
  bleed_admission: {table: diagnoses, prefixes: [K92], during: admission}
  ckd: {table: diagnoses, prefixes: [N18]}
  heart_failure: {table: diagnoses, prefixes: [I50]}
  cataract: {table: diagnoses, prefixes: [H25]}

studies:
  apixaban_diltiazem:
    source: claims
    labels: {bleeding: serious bleeding}
    exposure:
      design: within_object
      object: {exposed: apixaban}
      precipitant: {exposed: diltiazem, comparator: metoprolol}
      precipitant_washout: 180d
      gap: 7d
    covariates:
      history: {each: [ckd, heart_failure], window: [-365d, 0d]}
      admissions: {count: admission, window: [-365d, 0d]}
      dose: {last: apixaban, column: daily_dose, window: [-30d, 1d]}
    eligibility:
      Enrolled for a year: period_start <= index_time - INTERVAL 365 DAY
    outcomes:
      bleeding:
        any: [bleed_admission, death]
        death_after: bleed # only a death with a bleed in the 30 days before it
        death_within: 30d
        window: [1d, 365d]
        follow_up: {measure: hazard, until: overlap_end, grace: 7d, censor_at: switch} # and the rate difference
      cataract: {any: cataract, window: [1d, 365d], negative_control: true, follow_up: {measure: hazard}}
    models:
      PS-1: age + sex + ckd + heart_failure + admissions + dose
      PS-2: {extends: PS-1, formula: "region + I(age**2)"}
    balance: [age, ckd]
    subgroups:
      full_dose: dose = 10
      reduced_dose: dose = 5
    variance: sandwich
