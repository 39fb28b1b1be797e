-- This condition holds if a record of the cause lies within the given time before the death.
EXISTS (
    FROM {records} AS cause
    WHERE concept = {concept} AND cause.patient_id = windows.patient_id
        AND last_instant >= death_date - {within} AND ({first_instant} <= death_date OR {first_instant} < death_end)
)
