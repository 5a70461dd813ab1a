#!/usr/bin/env bash
# Give this checkout a light .venv on top of a Python that has Firedrake: the one at hand if it
# has Firedrake, and otherwise the one that build-stack.sh builds.
set -euo pipefail
cd "$(dirname "$0")/.."

venv=$PWD/.venv
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
# An activated .venv must not be taken for the stack beneath it.
PATH=:$PATH:
PATH=${PATH//":$venv/bin:"/:}
PATH=${PATH#:}
PATH=${PATH%:}

stamp=$({ pwd -P; cat setup.cfg scripts/install.sh scripts/build-stack.sh; } | cksum)

is_current() {
  [[ $(cat "$venv/stamp" 2>/dev/null) == "$stamp" ]] &&
    [[ -z ${PYTHON:-} || $(cat "$venv/requested") == "$PYTHON" ]] &&
    has_firedrake "$venv/bin/python"
}

has_firedrake() {
  "$1" -c 'import importlib.util as u; assert u.find_spec("firedrake")' >/dev/null 2>&1
}

# A Firedrake that is there but broken is the user's to mend: building another would hide that.
require_working() {
  local output status=0
  output=$(OMP_NUM_THREADS=1 "$1" -c 'import firedrake' 2>&1) || status=$?
  if ((status)); then
    # Python ends with the cause. MPI, which may abort first, frames it with rules.
    local cause
    cause=$(grep -E '^[A-Za-z_.]*(Error|Exception)\b' <<<"$output" | tail -n 1) ||
      cause=$(grep -m 1 '[[:alpha:]]' <<<"$output") || cause="status $status"
    echo "$1 has Firedrake, but cannot import it ($cause);" \
      "load the modules that it was built with, or set PYTHON to another Python." >&2
    exit 2
  fi
  "$1" -m femdynamo.stack
}

is_current && exit 0
rm -f "$venv/stamp"

python=${PYTHON:-python3}
# Stay on the user's own Firedrake, even if its environment is no longer activated.
own=$(cat "$venv/own-stack" 2>/dev/null || true)
if [[ -z ${PYTHON:-} && -n $own ]] && has_firedrake "$own"; then
  python=$own
fi
if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
  echo "femdynamo needs Python 3.11 or later, which '$python' is not; set PYTHON to one." >&2
  exit 2
fi
if has_firedrake "$python"; then
  require_working "$python"
  own=$("$python" -c 'import sys; print(sys.executable)')
  base=$own
else
  own=
  base=$(PYTHON=$python scripts/build-stack.sh)
fi

echo "Installing femdynamo and its Python dependencies into .venv (under a minute),"
echo "on top of the Firedrake of $base."
if [[ $(cat "$venv/base" 2>/dev/null) != "$base" || $(cat "$venv/home") != "$venv" ]]; then
  "$base" -m venv --clear "$venv"
fi
echo "$base" >"$venv/base"
echo "$venv" >"$venv/home" # scripts in a venv hold its absolute path, so a moved one is remade
echo "$own" >"$venv/own-stack"
echo "${PYTHON:-}" >"$venv/requested"

# addsitedir, unlike a bare path, also follows the stack's own .pth files (editable installs).
packages=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
"$base" - >"$packages/firedrake-stack.pth" <<'PYTHON'
import site

user = [site.getusersitepackages()] if site.ENABLE_USER_SITE else []
for folder in user + site.getsitepackages():
    print(f"import site; site.addsitedir({folder!r})")
PYTHON

# These are compiled against each other and against the stack's MPI, so pip must not shadow them.
"$base" - >"$venv/constraints.txt" <<'PYTHON'
from importlib import metadata

for name in ("firedrake", "h5py", "mpi4py", "numpy", "petsc4py", "scipy", "slepc4py"):
    try:
        print(f"{name}=={metadata.version(name)}")
    except metadata.PackageNotFoundError:
        pass
PYTHON

"$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
  --constraint "$venv/constraints.txt" --editable '.[dev]'

"$venv/bin/python" -P - <<'PYTHON'
import sys
from importlib.util import find_spec
from pathlib import Path

found = Path(find_spec("femdynamo").origin).parent
if not found.samefile("femdynamo"):
    sys.exit(f"Another femdynamo, in {found}, hides this checkout; uninstall it.")
PYTHON
echo "$stamp" >"$venv/stamp"
echo "Ready: .venv/bin/femdynamo"
