# MIMIC-IV: does vancomycin change the kidney risk of piperacillin against cefepime?
sources:
  mimic: {kind: mimic, path: data/mimic-iv}

concepts:
  piperacillin: {table: drugs, pattern: piperacillin}
  cefepime: {table: drugs, pattern: cefepime}
  vancomycin: {table: drugs, pattern: vancomycin, where: "route = 'IV'"}
  creatinine: {table: labs, codes: ["50912"]}

studies:
  piperacillin_vancomycin:
    source: mimic
    exposure:
      object: {exposed: piperacillin, comparator: cefepime}
      precipitant: {exposed: vancomycin}
      gap: 12h
      min_overlap: 48h
    covariates:
      creatinine: {last: creatinine, window: [-7d, 0d]}
      aki_at_entry: {kdigo: creatinine, window: [-2d, 0d]}
    eligibility:
      Baseline creatinine measured: creatinine IS NOT NULL
      No kidney injury at entry: aki_at_entry = 0
    outcomes:
      aki: {kdigo: creatinine, window: [48h, 14d], ends_with_period: true, follow_up: {death: competing}}
    models:
      PS-1: age + sex + creatinine
      PS-2: age + sex + log(creatinine) + insurance
    balance: [creatinine]
