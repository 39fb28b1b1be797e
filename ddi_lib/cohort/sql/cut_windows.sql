-- Find the windows that their period's end cuts short, though the patient lives and is observed for longer.
SELECT count(*)
FROM windows
SEMI JOIN (FROM {seams} WHERE is_followed) USING (patient_id, period_end)
WHERE period_end < least(planned_end, death_end) AND opens < planned_end
