# A screen of 100 drug pairs in synthetic claims. It runs as it is: ddi run config/examples/screen.yaml
# object_3 and precipitant_7 interact, by 12 percentage points. Nobody takes object_10 with precipitant_10,
# and nobody with CKD takes object_9 with precipitant_9.
sources:
  claims: {kind: synthetic, scenario: screen, patients: 200000}

concepts:
  object_comparator: {table: drugs, codes: [object_comparator]}
  object_1: {table: drugs, codes: [object_1]}
  object_2: {table: drugs, codes: [object_2]}
  object_3: {table: drugs, codes: [object_3]}
  object_4: {table: drugs, codes: [object_4]}
  object_5: {table: drugs, codes: [object_5]}
  object_6: {table: drugs, codes: [object_6]}
  object_7: {table: drugs, codes: [object_7]}
  object_8: {table: drugs, codes: [object_8]}
  object_9: {table: drugs, codes: [object_9]}
  object_10: {table: drugs, codes: [object_10]}
  precipitant_comparator: {table: drugs, codes: [precipitant_comparator]}
  precipitant_1: {table: drugs, codes: [precipitant_1]}
  precipitant_2: {table: drugs, codes: [precipitant_2]}
  precipitant_3: {table: drugs, codes: [precipitant_3]}
  precipitant_4: {table: drugs, codes: [precipitant_4]}
  precipitant_5: {table: drugs, codes: [precipitant_5]}
  precipitant_6: {table: drugs, codes: [precipitant_6]}
  precipitant_7: {table: drugs, codes: [precipitant_7]}
  precipitant_8: {table: drugs, codes: [precipitant_8]}
  precipitant_9: {table: drugs, codes: [precipitant_9]}
  precipitant_10: {table: drugs, codes: [precipitant_10]}
  chronic_kidney_disease: {table: diagnoses, prefixes: [N18]}
  gi_bleed: {table: diagnoses, codes: [K92.2]}

studies:
  synthetic_screen:
    source: claims
    exposure:
      object:
        exposed: [object_1, object_2, object_3, object_4, object_5, object_6, object_7, object_8, object_9, object_10]
        comparator: object_comparator
      precipitant:
        exposed: [precipitant_1, precipitant_2, precipitant_3, precipitant_4, precipitant_5,
                  precipitant_6, precipitant_7, precipitant_8, precipitant_9, precipitant_10]
        comparator: precipitant_comparator
    covariates:
      ckd: {any: chronic_kidney_disease, window: [-365d, 0d]}
    outcomes:
      bleed: {any: gi_bleed, window: [0d, 30d]}
    models:
      PS-1: age + ckd + sex
    balance: [ckd]
    variance: sandwich # no bootstrap
