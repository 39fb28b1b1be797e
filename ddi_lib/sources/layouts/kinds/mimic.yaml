# MIMIC-IV and, where its columns say so, MIMIC-III.
folders: hosp
known_later:
  - deathtime
  - discharge_location
  - dod_hosp
  - dod_ssn
  - expire_flag
  - has_chartevents_data
  - hospital_expire_flag
tables:
  patients:
    - columns: {patient_id: subject_id, sex: gender, anchor_age: anchor_age, anchor_year: anchor_year}
      optional: {death_date: dod}
      sql: mimic_patients.sql
      path: patients
    - columns: {patient_id: subject_id, sex: gender, birth_date: dob}
      optional: {death_date: dod}
  periods:
    path: admissions
    columns: {patient_id: subject_id, start_time: admittime, end_time: dischtime}
  visits:
    path: admissions
    columns: {patient_id: subject_id, code: admission_type, start_time: admittime, end_time: dischtime}
  drugs:
    - path: prescriptions
      columns: {patient_id: subject_id, code: drug, start_time: starttime, end_time: stoptime}
    - path: prescriptions
      columns: {patient_id: subject_id, code: drug, start_time: startdate, end_time: enddate}
  diagnoses:
    - &coded_after_the_stay
      path: diagnoses_icd
      columns: {patient_id: subject_id, code: icd_code, hadm_id: hadm_id}
      optional: {system: icd_version, position: seq_num}
      files: {admissions: admissions}
      sql: mimic_stay.sql
    - &mimic_iii_codes
      <<: *coded_after_the_stay
      columns: {patient_id: subject_id, code: icd9_code, hadm_id: hadm_id}
      system: icd9
  procedures:
    - path: procedures_icd
      columns: {patient_id: subject_id, code: icd_code, time: chartdate}
      optional: {system: icd_version, position: seq_num}
    - {<<: *mimic_iii_codes, path: procedures_icd}
  labs:
    path: labevents
    columns: {patient_id: subject_id, code: itemid, time: charttime, value: valuenum}
    optional: {unit: valueuom}
  diagnosis_names:
    - {path: d_icd_diagnoses, columns: &icd {code: icd_code, name: long_title, system: icd_version}}
    - {path: d_icd_diagnoses, columns: &icd9 {code: icd9_code, name: long_title}}
  procedure_names:
    - {path: d_icd_procedures, columns: *icd}
    - {path: d_icd_procedures, columns: *icd9}
  lab_names:
    path: d_labitems
    columns: {code: itemid, name: label}
