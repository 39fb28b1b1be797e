# The PCORnet Common Data Model.
defaults:
  bare_numbers: sas
known_later: [discharge_disposition, discharge_status]
tables:
  patients:
    path: demographic
    columns: {patient_id: PATID, birth_date: BIRTH_DATE, sex: SEX}
  deaths:
    path: death
    columns: {patient_id: PATID, death_date: DEATH_DATE}
    optional: {confidence: DEATH_MATCH_CONFIDENCE}
    sql: matched_deaths.sql
  periods:
    - path: enrollment
      columns: {patient_id: PATID, start_time: ENR_START_DATE, end_time: ENR_END_DATE, basis: ENR_BASIS}
      sql: pcornet_periods.sql
    - path: enrollment
      columns: {patient_id: PATID, start_time: ENR_START_DATE, end_time: ENR_END_DATE}
  visits:
    path: encounter
    columns: {patient_id: PATID, code: ENC_TYPE, start_time: ADMIT_DATE}
    optional: {end_time: DISCHARGE_DATE, destination: DISCHARGE_STATUS}
    sql: pcornet_visits.sql
  drugs:
    - path: dispensing
      columns: {patient_id: PATID, code: NDC, start_time: DISPENSE_DATE, days_supply: DISPENSE_SUP}
      optional: {quantity: DISPENSE_AMT}
      system: ndc
    - path: prescribing
      columns: {patient_id: PATID, code: RXNORM_CUI, start_time: RX_START_DATE}
      optional:
        fallback_start_time: RX_ORDER_DATE
        end_time: RX_END_DATE
        days_supply: RX_DAYS_SUPPLY
        refills: RX_REFILLS
      system: rxnorm
      note: The drugs are prescriptions, not dispensings
  diagnoses:
    - &diagnoses
      path: diagnosis
      columns: {patient_id: PATID, code: DX, time: DX_DATE}
      optional: {fallback_time: ADMIT_DATE, system: DX_TYPE, pdx: PDX}
      sql: principal.sql
    - <<: *diagnoses
      columns: {patient_id: PATID, code: DX, time: ADMIT_DATE}
      optional: {system: DX_TYPE, pdx: PDX}
  procedures:
    path: procedures
    columns: {patient_id: PATID, code: PX, time: PX_DATE}
    optional: {fallback_time: ADMIT_DATE, system: PX_TYPE, pdx: PPX}
    sql: principal.sql
  labs:
    path: lab_result_cm
    columns: {patient_id: PATID, code: LAB_LOINC, time: SPECIMEN_DATE, value: RESULT_NUM}
    optional:
      clock_time: SPECIMEN_TIME
      fallback_time: RESULT_DATE
      clock_fallback_time: RESULT_TIME
      fallback_fallback_time: LAB_ORDER_DATE
      unit: RESULT_UNIT
      comparison: RESULT_MODIFIER
    sql: limits.sql
