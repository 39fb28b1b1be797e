# A study's error does not fail its own job, so these last jobs fail in its place. Each of them first
# brings the data package up to date.
rule no_failures:
    input:
        ending_inputs,
    output:
        touch(mark_of("{target}")),
    log:
        f"{plan.work}/_run/logs/no_failures-{{target}}.log",
    wildcard_constraints:
        target="[a-z_]+",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        checked=receipts_of_target,
        results=results_folder,
    script:
        "../scripts/require_success.py"


# The next four let a user, or a rule of another workflow, ask for a file by its name.
rule named_file:
    input:
        named_inputs,
    output:
        update("{path}"),
    log:
        f"{plan.work}/_run/logs/named/{{path}}.log",
    wildcard_constraints:
        path=named_files.pattern_of_files(plan),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        checked=named_receipt,
        results=results_folder,
    script:
        "../scripts/require_success.py"


use rule named_file as named_folder with:
    output:
        update(directory("{path}")),
    wildcard_constraints:
        path=named_files.pattern_of_folders(plan),


use rule named_file as named_package with:
    input:
        package_inputs,
    output:
        results_package.path_in(plan.results),
    log:
        f"{plan.work}/_run/logs/named/datapackage.log",
    params:
        checked=[],
        results=results_folder,


# Snakemake would back up an updated file outside the work folder. So one at patient level is linked anew.
use rule named_file as named_entries with:
    output:
        "{path}",
    wildcard_constraints:
        path=named_files.pattern_of_entries(plan),
    params:
        checked=named_receipt,
        results=results_folder,
        original=original_of,
