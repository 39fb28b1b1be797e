# Synthea's CSV export.
folders: csv
known_later: [healthcare_coverage, healthcare_expenses]
tables:
  patients:
    columns: {patient_id: Id, birth_date: BIRTHDATE, sex: GENDER}
    optional: {death_date: DEATHDATE}
  periods:
    - path: payer_transitions
      columns: {patient_id: PATIENT, start_time: START_DATE, end_time: END_DATE}
    - path: payer_transitions
      columns: {patient_id: PATIENT, start_time: START_YEAR, end_time: END_YEAR}
      sql: synthea_years.sql
  visits:
    path: encounters
    columns: {patient_id: PATIENT, code: ENCOUNTERCLASS, start_time: START, end_time: STOP}
  drugs:
    path: medications
    columns: {patient_id: PATIENT, code: CODE, start_time: START, end_time: STOP}
    optional: &named {code_name: DESCRIPTION}
    system: rxnorm
  diagnoses:
    path: conditions
    columns: {patient_id: PATIENT, code: CODE, time: START}
    optional: *named
    system: snomed
  procedures:
    - {columns: {patient_id: PATIENT, code: CODE, time: START}, optional: *named, system: snomed}
    - {columns: {patient_id: PATIENT, code: CODE, time: DATE}, optional: *named, system: snomed}
  labs: &observations
    path: observations
    columns: {patient_id: PATIENT, code: CODE, time: DATE, value: VALUE, unit: UNITS}
    optional: *named
  observations:
    <<: *observations
    columns: {patient_id: PATIENT, code: CODE, time: DATE}
