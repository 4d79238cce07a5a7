# Sourced by the scripts that build in other ways than .ci/run.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
unset PYTHONPATH

# Installs those of the Debian packages that are missing.
install_packages() {
    local sudo=()
    dpkg --status "$@" > /dev/null 2>&1 && return
    [ "$(id -u)" = 0 ] || sudo=(sudo)
    "${sudo[@]}" apt-get update -qq
    "${sudo[@]}" apt-get install -qq --yes --no-install-recommends "$@"
}

# Prints the requirements in pyproject.toml of each of "build", "run" and the extras named, one a line.
requirements() {
    python3 - "$@" <<'END'
import sys, tomllib

settings = tomllib.load(open("pyproject.toml", "rb"))
lists = {"build": settings["build-system"]["requires"], "run": settings["project"]["dependencies"]}
lists |= settings["project"]["optional-dependencies"]
print(*(line for name in sys.argv[1:] for line in lists[name] if not line.startswith("haarlr")), sep="\n")
END
}

# Makes an environment that has uv, and enters it.
enter_environment() {
    python3 -m venv "$1"
    source "$1/bin/activate"
    pip install --quiet --disable-pip-version-check uv
}
