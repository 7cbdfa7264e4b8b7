# Sourced by the other scripts: makes .venv, installs what is missing, and finds a display.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

VENV=${FILTERLAB_VENV:-.venv}
QT_PACKAGES=(
  fonts-dejavu-core libdbus-1-3 libegl1 libfontconfig1 libgl1 libgl1-mesa-dri libglib2.0-0
  libglx-mesa0 libx11-xcb1 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0
  libxcb-render-util0 libxcb-shape0 libxcb-xfixes0 libxcb-xinerama0 libxkbcommon-x11-0
)

has_display() { [ "$(uname)" != Linux ] || [ -n "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; }

find_python() {
  for python in ${PYTHON:+"$PYTHON"} python3 python3.13 python3.12 python3.11; do
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      echo "$python"
      return
    fi
  done
  echo "Filter Lab needs Python 3.11 or newer; name one in PYTHON." >&2
  return 1
}

# Those that can run Filter Lab and make a venv, oldest first: on the PATH, or installed by pyenv or uv.
usable_pythons() {
  local candidate
  {
    find_python
    compgen -c python3. | grep -E '^python3\.[0-9]+$' || true
    compgen -G "$(pyenv root 2>/dev/null || echo "${PYENV_ROOT:-$HOME/.pyenv}")/versions/3*/bin/python" || true
    compgen -G "$(uv python dir 2>/dev/null || echo "$HOME/.local/share/uv/python")/cpython-3*/bin/python" || true
  } | while read -r candidate; do
    "$candidate" -c 'import ensurepip, sys, sysconfig
usual = sys.version_info.releaselevel == "final" and not sysconfig.get_config_var("Py_GIL_DISABLED")
if usual and sys.version_info >= (3, 11):
    print("%03d%03d" % sys.version_info[1:3], sys.executable)' 2>/dev/null || true
  done | sort -u | cut -d ' ' -f 2-
}

# What Qt needs, and the packages named. Only Debian and Ubuntu are known here.
install_system_packages() {
  command -v dpkg-query >/dev/null && command -v apt-get >/dev/null || return 0
  local wanted=("${QT_PACKAGES[@]}" "$@") missing=() python
  python=$(find_python)
  has_display || wanted+=(xvfb xauth)
  "$python" -c 'import ensurepip' 2>/dev/null || wanted+=("$(basename "$python")-venv")
  for package in "${wanted[@]}"; do
    # Newer releases add t64 to some names.
    local states
    states=$(dpkg-query -W -f '${Status}\n' "$package" "${package}t64" 2>/dev/null || true)
    [[ $states == *"ok installed"* ]] || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  if [ "$(id -u)" != 0 ]; then
    echo "Some system libraries are missing. Install them with this, and try again:" >&2
    echo "  sudo sh -c 'apt-get update && apt-get install -y ${missing[*]}'" >&2
    return 1
  fi
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Installs the project with these extras, unless that was done for this pyproject.toml. Further
# arguments go to pip.
install_project() {
  local stamp="$VENV/installed-$1"
  [ -x "$VENV/bin/python" ] && "$VENV/bin/python" -m pip --version >/dev/null 2>&1 || "$(find_python)" -m venv "$VENV"
  if ! cmp -s pyproject.toml "$stamp"; then
    echo "Installing into $VENV; the first time this takes a few minutes." >&2
    "$VENV/bin/python" -m pip install --quiet --editable ".[$1]" "${@:2}"
    cp pyproject.toml "$stamp"
  fi
}

with_display() {
  if has_display; then
    "$@"
  elif command -v xvfb-run >/dev/null; then
    xvfb-run --auto-servernum --server-args='-screen 0 1600x1000x24' "$@"
  else
    echo "There is no display; install Xvfb." >&2
    return 1
  fi
}

run_tests() {
  unset PYTHONDONTWRITEBYTECODE # or each process that a test starts would parse all its modules
  with_display "$VENV/bin/python" -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal "$@"
}
