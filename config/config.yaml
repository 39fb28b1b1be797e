# The demo: the design of the paper's kidney study, in a synthetic hospital with a known interaction.
# `snakemake --cores N` runs it. config/README.md says how to write a study of your own.
sources:
  hospital: {kind: synthetic, scenario: kidney, patients: 27741, seed: 1}

concepts:
  nsaid: {table: drugs, codes: [ibuprofen, ketorolac, naproxen]}
  oxycodone: {table: drugs, codes: [oxycodone]}
  rasi: {table: drugs, pattern: "pril$|sartan$"}
  amlodipine: {table: drugs, codes: [amlodipine]}
  dialysis: {table: procedures, codes: [hemodialysis]}
  creatinine: {table: labs, codes: [creatinine]}
  bmi: {table: labs, codes: [bmi]}
  hemoglobin: {table: labs, codes: [hemoglobin]}
  chloride: {table: labs, codes: [chloride]}
  white_cells: {table: labs, codes: [white_cells]}
  platelets: {table: labs, codes: [platelets]}
  potassium: {table: labs, codes: [potassium]}
  ckd: {table: diagnoses, prefixes: [N18]}
  heart_failure: {table: diagnoses, prefixes: [I50]}
  myocardial_infarction: {table: diagnoses, prefixes: [I21]}
  arrhythmia: {table: diagnoses, prefixes: [I49]}
  liver_disease: {table: diagnoses, prefixes: [K74]}
  prior_aki: {table: diagnoses, prefixes: [N17]}
  atrial_fibrillation: {table: diagnoses, prefixes: [I48]}
  valvular_disease: {table: diagnoses, prefixes: [I35]}
  pulmonary_circulation: {table: diagnoses, prefixes: [I27]}
  chronic_pulmonary: {table: diagnoses, prefixes: [J44]}
  sleep_apnea: {table: diagnoses, codes: [G47.33]}
  peripheral_vascular: {table: diagnoses, prefixes: [I73]}
  weight_loss: {table: diagnoses, codes: [R63.4]}
  electrolyte_disorder: {table: diagnoses, prefixes: [E87]}
  hiv: {table: diagnoses, prefixes: [B20]}
  loop_diuretic: {table: drugs, codes: [furosemide]}
  thiazide: {table: drugs, codes: [hydrochlorothiazide]}
  vancomycin: {table: drugs, codes: [vancomycin]}
  cotrimoxazole: {table: drugs, codes: [sulfamethoxazole/trimethoprim]}
  nephrotoxic_antibiotic: {table: drugs, codes: [gentamicin]}
  other_nephrotoxin: {table: drugs, codes: [tacrolimus]}
  beta_blocker: {table: drugs, codes: [metoprolol]}
  alpha_beta_blocker: {table: drugs, codes: [carvedilol]}
  hydralazine: {table: drugs, codes: [hydralazine]}
  other_antihypertensive: {table: drugs, codes: [clonidine]}
  broad_antibiotic: {table: drugs, codes: [cefepime]}
  narrow_antibiotic: {table: drugs, codes: [cefazolin]}
  postoperative: {table: procedures, codes: [surgery]}
  hypertension: {table: diagnoses, codes: [I10]}
  complicated_hypertension: {table: diagnoses, codes: [I12.9]}
  diabetes: {table: diagnoses, codes: [E11.9]}
  complicated_diabetes: {table: diagnoses, codes: [E11.22]}
  cancer: {table: diagnoses, codes: [C50.919]}
  metastatic_cancer: {table: diagnoses, codes: [C79.51]}

studies:
  synthetic_kidney:
    source: hospital
    labels: {nsaid: NSAID, rasi: RAS-I, aki: acute kidney injury}
    exposure:
      object: {exposed: nsaid, comparator: oxycodone}
      precipitant: {exposed: rasi, comparator: amlodipine}
      gap: 12h
      min_overlap: 24h
    covariates:
      creatinine: {last: creatinine, window: [-7d, 0d]}
      bmi: {last: bmi, window: [-7d, 0d]}
      hemoglobin: {last: hemoglobin, window: [-7d, 0d]}
      chloride: {last: chloride, window: [-7d, 0d]}
      white_cells: {last: white_cells, window: [-7d, 0d]}
      platelets: {last: platelets, window: [-7d, 0d]}
      potassium: {last: potassium, window: [-7d, 0d]}
      past_year: # a covariate for each concept, under its own name
        window: [-365d, 0d]
        each: [ckd, heart_failure, myocardial_infarction, arrhythmia, liver_disease, prior_aki,
               atrial_fibrillation, valvular_disease, pulmonary_circulation, chronic_pulmonary, sleep_apnea,
               peripheral_vascular, weight_loss, electrolyte_disorder, hiv, hypertension,
               complicated_hypertension, diabetes, complicated_diabetes, cancer, metastatic_cancer]
      past_week:
        window: [-7d, 0d]
        each: [loop_diuretic, thiazide, vancomycin, cotrimoxazole, nephrotoxic_antibiotic,
               other_nephrotoxin, beta_blocker, alpha_beta_blocker, hydralazine, other_antihypertensive,
               broad_antibiotic, narrow_antibiotic, postoperative]
      prior_dialysis: {any: dialysis, window: [-365d, 0d]}
      year: {value: year(index_time)}
      days_in_hospital: {value: "date_diff('hour', period_start, index_time) / 24"}
      egfr: # CKD-EPI 2021
        value: >-
          142 * pow(0.9938, age) * CASE sex
            WHEN 'F' THEN 1.012 * pow(creatinine / 0.7, if(creatinine > 0.7, -1.2, -0.241))
            ELSE pow(creatinine / 0.9, if(creatinine > 0.9, -1.2, -0.302))
          END
    eligibility:
      Adults: age >= 18
      Baseline creatinine measured: creatinine IS NOT NULL
      No dialysis in the past year: prior_dialysis = 0
    outcomes:
      aki: {kdigo: creatinine, dialysis: dialysis, window: [24h, 14d], ends_with_period: true} # in hospital
    models:
      PS-1: >- # key risk factors
        age + bmi + admission_type + icu + postoperative + ckd + heart_failure + myocardial_infarction
        + hypertension + complicated_hypertension + arrhythmia + liver_disease + diabetes
        + complicated_diabetes + egfr + prior_aki + hemoglobin + chloride + loop_diuretic + thiazide
        + vancomycin + cotrimoxazole + nephrotoxic_antibiotic + other_nephrotoxin
      PS-2: # and possible risk factors
        extends: PS-1
        formula: >-
          sex + race + atrial_fibrillation + valvular_disease + pulmonary_circulation + chronic_pulmonary
          + cancer + metastatic_cancer + sleep_apnea
      PS-3: # and markers of severity
        extends: PS-2
        formula: >-
          hospital + year + days_in_hospital + peripheral_vascular + weight_loss + electrolyte_disorder + hiv
          + white_cells + platelets + potassium + beta_blocker + alpha_beta_blocker + hydralazine
          + other_antihypertensive + broad_antibiotic + narrow_antibiotic
      PS-4: {extends: PS-3, formula: "admission_type:(age + ckd + heart_failure + hemoglobin + platelets)"}
      PS-5: {extends: PS-4, formula: "I(bmi**2) + I(egfr**2) + I(hemoglobin**2) + I(chloride**2)"}
    balance: [age, ckd]
    bootstrap: {replicates: 200, seed: 1, shards: 4}
