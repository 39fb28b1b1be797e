# The Sentinel Common Data Model, versions 7 and 8.
defaults:
  bare_numbers: sas
known_later: [discharge_disposition, discharge_status]
tables:
  patients:
    path: demographic
    columns: {patient_id: PatID, birth_date: Birth_Date, sex: Sex}
  deaths:
    path: death
    columns: {patient_id: PatID, death_date: DeathDt}
    optional: {confidence: Confidence}
    sql: matched_deaths.sql
  periods:
    path: enrollment
    columns: {patient_id: PatID, start_time: Enr_Start, end_time: Enr_End}
    sql: sentinel_periods.sql
    note: Only enrolment with both medical and drug coverage is read
  visits:
    path: encounter
    columns: {patient_id: PatID, code: EncType, start_time: ADate}
    optional:
      end_time: DDate
      discharged: DDate
      setting: EncType
      disposition: Discharge_Disposition
      destination: Discharge_Status
    sql: sentinel_visits.sql
  drugs:
    - path: dispensing
      columns: {patient_id: PatID, code: Rx, start_time: RxDate, days_supply: RxSup}
      optional: {system: Rx_CodeType, quantity: RxAmt}
    - path: dispensing
      columns: {patient_id: PatID, code: NDC, start_time: RxDate, days_supply: RxSup}
      optional: {quantity: RxAmt}
      system: ndc
  diagnoses:
    path: diagnosis
    columns: {patient_id: PatID, code: DX, time: ADate}
    optional: {system: Dx_Codetype, pdx: PDX}
    sql: principal.sql
  procedures:
    path: procedure
    columns: {patient_id: PatID, code: PX, time: ADate}
    optional: {system: PX_CodeType}
  labs:
    - &labs
      path: laboratory_result
      columns: {patient_id: PatID, code: MS_Test_Name, time: Lab_dt, value: MS_Result_N}
      optional:
        clock_time: Lab_tm
        fallback_time: Result_dt
        clock_fallback_time: Result_tm
        fallback_fallback_time: Order_dt
        unit: MS_Result_unit
        comparison: Modifier
      sql: limits.sql
    - {<<: *labs, path: lab_result}
