# Clopidogrel with two classes of antidepressant, by which drug began first: a composite ischaemic outcome.
# It takes the shape of a published design, in synthetic claims with a known effect: a hazard ratio of
# 1.5 in either order. The effect ends a week after the supply, so a long grace dilutes it.
# It runs as it is: ddi run config/examples/clopidogrel_ssri.yaml
sources:
  claims: {kind: synthetic, scenario: claims, patients: 200000, join_periods: 0d}

concepts:
  clopidogrel: {table: drugs, codes: [clopidogrel]}
  inhibiting_ssri: {table: drugs, codes: [fluoxetine, fluvoxamine]}
  other_ssri: {table: drugs, codes: [sertraline, citalopram]}
  admission: {table: visits, codes: [inpatient]}
  infarction: {table: diagnoses, prefixes: [I21], during: admission}
  stroke: {table: diagnoses, prefixes: [I63], during: admission}
  revascularisation: {table: procedures, prefixes: ["027"]}
  ckd: {table: diagnoses, prefixes: [N18]}
  heart_failure: {table: diagnoses, prefixes: [I50]}
  diabetes: {table: diagnoses, prefixes: [E11]}

studies:
  clopidogrel_ssri:
    source: claims
    labels: {inhibiting_ssri: a CYP2C19-inhibiting SSRI, other_ssri: another SSRI}
    exposure:
      design: within_object
      object: {exposed: clopidogrel}
      precipitant: {exposed: inhibiting_ssri, comparator: other_ssri}
      gap: 7d
    covariates:
      history: {each: [ckd, heart_failure, diabetes], window: [-365d, 0d]}
      admissions: {count: admission, window: [-365d, 0d]}
    outcomes:
      ischaemic_event:
        any: [infarction, stroke, revascularisation, death]
        window: [1d, 365d]
        follow_up: {measure: hazard, until: overlap_end, grace: 7d}
    models:
      PS-1: age + sex + ckd + heart_failure + diabetes + admissions
    balance: [age, ckd]
    subgroups: # `trigger` is the side that began last
      clopidogrel_first: trigger = 'precipitant'
      antidepressant_first: trigger = 'object'
    sensitivity:
      short_gap: {exposure: {gap: 3d}}
      no_grace: {outcomes: {ischaemic_event: {follow_up: {grace: 0d}}}}
      long_grace: {outcomes: {ischaemic_event: {follow_up: {grace: 60d}}}}
    variance: sandwich
