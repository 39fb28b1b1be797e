#!/usr/bin/env bash
# Installs the committed code in two new environments, from a wheel and from git, and runs the demo with
# each: outside the checkout, under a path with a space, and with the environment not activated.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
folder="$(mktemp -d)/with space"
trap 'rm -rf "$(dirname "$folder")"' EXIT
mkdir "$folder"
cd "$folder"

git clone --quiet "$root" clone
for way in wheel git; do
    "${PYTHON:-python3}" -m venv "$way/environment"
    pip=("$folder/$way/environment/bin/python" -m pip --quiet)
    if [ "$way" = wheel ]; then
        "${pip[@]}" wheel --no-deps --wheel-dir dist ./clone
        "${pip[@]}" install dist/*.whl
        rm -rf clone
    else
        "${pip[@]}" install "git+file://$root"
    fi
    (cd "$way" && environment/bin/ddi demo --cores 2 --quiet && test -s results/synthetic_kidney/report.html)
done
diff {wheel,git}/results/summary.csv
echo "The wheel and the git install both ran the demo, to the same numbers."
