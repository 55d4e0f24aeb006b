# Sourced from the project's root. Installs the missing tools, and sets $target and $venv.

as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }

# What cannot be installed is only named: whoever needs it will fail, or be skipped.
install_packages() {
    command -v apt-get >/dev/null && as_root apt-get update -qq &&
        as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y "$@" >/dev/null ||
        echo "could not install with apt: $*" >&2
}

missing=()
command -v gcc >/dev/null || missing+=(gcc libc6-dev)
command -v pkg-config >/dev/null || missing+=(pkg-config)
command -v valgrind >/dev/null || [ "$(uname)" != Linux ] || missing+=(valgrind)
command -v strace >/dev/null || [ "$(uname)" != Linux ] || missing+=(strace)
python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3 python3-venv)
PATH="$PATH:${CARGO_HOME:-$HOME/.cargo}/bin"
command -v cargo >/dev/null || missing+=(rustup)
[ ${#missing[@]} -eq 0 ] || install_packages "${missing[@]}"
cargo --version >/dev/null 2>&1 || rustup default stable

target="${CARGO_TARGET_DIR:-$PWD/target}"
venv="$target/venv"

# with_requirements FILE: installs a list of Python packages, unless the venv has that very list.
with_requirements() {
    local installed="$venv/$(echo "$1" | tr / -)"
    cmp -s "$1" "$installed" && return
    [ -x "$venv/bin/python" ] || python3 -m venv "$venv"
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile -r "$1"
    cp "$1" "$installed"
}

with_requirements scripts/requirements.txt
