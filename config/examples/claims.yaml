# Claims under their own table and column names: dispensings with a days' supply, and enrolment spells.
sources:
  claims:
    kind: events
    path: data/claims
    date_order: mdy
    join_periods: 0d # enrolment comes in yearly rows
    tables:
      patients: {path: members.csv, columns: {patient_id: member_id, birth_date: dob}}
      periods: {path: enrolment.csv, columns: {patient_id: member_id, start_time: first_day, end_time: last_day}}
      drugs: {path: pharmacy, columns: {patient_id: member_id, code: generic_name, start_time: fill_date}}
      diagnoses: {path: medical, columns: {patient_id: member_id, code: dx, time: service_date}}

concepts:
  apixaban: {table: drugs, pattern: apixaban}
  warfarin: {table: drugs, pattern: warfarin}
  diltiazem: {table: drugs, pattern: diltiazem}
  metoprolol: {table: drugs, pattern: metoprolol}
  chronic_kidney_disease: {table: diagnoses, prefixes: ["585", N18]}
  bleed: {table: diagnoses, file: codelists/bleed.csv, where: "setting = 'inpatient'"}
  cataract: {table: diagnoses, prefixes: [H25]}

studies:
  apixaban_diltiazem:
    source: claims
    exposure:
      object: {exposed: apixaban, comparator: warfarin}
      precipitant: {exposed: diltiazem, comparator: metoprolol}
      gap: 14d
      washout: 180d
      stockpile: true
    covariates:
      ckd: {any: chronic_kidney_disease, window: [-365d, 0d]}
      past_bleeds: {count: bleed, window: [-365d, 0d]}
    eligibility:
      Enrolled for a year: period_start <= index_time - INTERVAL 365 DAY
    outcomes:
      bleed:
        any: bleed
        window: [1d, 180d]
        follow_up: {until: overlap_end, grace: 7d, death: competing}
      cataract: {any: cataract, window: [1d, 180d], negative_control: true, follow_up: {}}
    models:
      PS-1: age + sex + ckd + past_bleeds
      PS-2: {formula: "bs(age, df=4) + sex * ckd + past_bleeds", kind: sequential}
    balance: auto
    subgroups:
      over_75: age >= 75
