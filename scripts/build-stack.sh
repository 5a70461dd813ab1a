#!/usr/bin/env bash
# Build PETSc, SLEPc and Firedrake from Debian and PyPI packages, once, into a cache outside the
# checkout, and print the path of that stack's Python. Finished stages are skipped, so an
# interrupted build carries on where it stopped.
set -euo pipefail

PETSC=3.26.0
SLEPC=3.26.0
FIREDRAKE=2026.10.0
H5PY=3.16.0

DEBIAN=(
  build-essential gfortran flex bison pkg-config cmake ninja-build python3-dev python3-venv
  libopenmpi-dev openmpi-bin libopenblas-dev libhdf5-openmpi-dev libmumps-ptscotch-dev
  libscalapack-openmpi-dev libptscotch-dev libmetis-dev libsuitesparse-dev zlib1g-dev
  libglu1-mesa libgl1 libxcursor1 libxinerama1 libxft2 libxrender1
)

exec 3>&1 1>&2 # standard output carries the answer alone
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMP_NUM_THREADS=1
unset PETSC_DIR PETSC_ARCH SLEPC_DIR

debian_packages() {
  local missing=() name
  for name in "${DEBIAN[@]}"; do
    dpkg-query -W -f='${Status}' "$name" 2>/dev/null | grep -q 'ok installed' || missing+=("$name")
  done
  ((${#missing[@]})) || return 0
  if ! command -v apt-get >/dev/null || (($(id -u) != 0)); then
    echo "These Debian packages are missing, and installing them needs root and apt:"
    echo "  apt-get install ${missing[*]}"
    echo "Install them, or activate an environment that has Firedrake, and run make again."
    exit 2
  fi
  echo "Installing Debian packages (about 1 minute): ${missing[*]}"
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

debian_packages
python=${PYTHON:-python3}
tag=$("$python" -c 'import sys; print("py%d.%d" % sys.version_info[:2])')
cache=${FEMDYNAMO_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/femdynamo}
stack=$cache/firedrake-$FIREDRAKE-petsc-$PETSC-slepc-$SLEPC-h5py-$H5PY-scotch-$tag
mkdir -p "$stack/stages"
exec 4>"$stack/lock"
flock 4 # two checkouts may ask at once

stage() {
  [[ -e $stack/stages/$1.done ]] && return 0
  echo "  building $1 (about $2)"
  set +e
  (set -e; "build_$1") >"$stack/stages/$1.log" 2>&1
  local status=$?
  set -e
  if ((status)); then
    tail -n 30 "$stack/stages/$1.log"
    echo "Building $1 failed; the whole log is $stack/stages/$1.log"
    return 1
  fi
  touch "$stack/stages/$1.done"
}

compile() { pip install --no-cache-dir --no-build-isolation --no-deps "$@"; }

build_tools() {
  "$python" -m venv --clear "$stack/venv"
  "$stack/venv/bin/pip" install -U pip setuptools wheel patchelf numpy cython pkgconfig pybind11 mpi4py
}

build_petsc() {
  # Debian's plain MUMPS has no Scotch, and would silently order with PORD instead.
  local mumps
  mumps=$(printf -- '-l%s_ptscotch,' dmumps zmumps smumps cmumps mumps_common pord)
  local options=(
    --with-fortran-bindings=0 --with-x=0 "--with-make-np=$(env -u OMP_NUM_THREADS nproc)"
    --COPTFLAGS=-O2 --CXXOPTFLAGS=-O2 --FOPTFLAGS=-O2
    --with-blaslapack-lib=-lopenblas --with-zlib=1
    --with-hdf5-include=/usr/include/hdf5/openmpi '--with-hdf5-lib=[-lhdf5_openmpi_hl,-lhdf5_openmpi]'
    --with-scalapack-lib=-lscalapack-openmpi
    --with-mumps-include=/usr/include
    "--with-mumps-lib=[${mumps%,}]"
    --with-ptscotch-include=/usr/include/scotch
    '--with-ptscotch-lib=[-lptesmumps,-lptscotch,-lptscotcherr,-lscotch]'
    --with-metis-include=/usr/include --with-metis-lib=-lmetis
    --with-suitesparse-include=/usr/include/suitesparse
    '--with-suitesparse-lib=[-lspqr,-lumfpack,-lamd,-lcholmod,-lklu,-lsuitesparseconfig]'
  )
  PETSC_CONFIGURE_OPTIONS="${options[*]}" compile "petsc==$PETSC"
}

# Cython's output compiles much sooner at -O1, and no time is spent in it.
build_petsc4py() { CFLAGS="-O1 -g0" compile "petsc4py==$PETSC"; }
build_slepc() { compile "slepc==$SLEPC"; }
build_slepc4py() { CFLAGS="-O1 -g0" compile "slepc4py==$SLEPC"; }
build_h5py() {
  CC=mpicc HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi CFLAGS="-O1 -g0" \
    compile --no-binary h5py "h5py==$H5PY"
}

build_firedrake() {
  pip install "firedrake-rtree>=2026.3.0" "libsupermesh>=2026.3" petsctools rtree
  CC=mpicc CXX=mpicxx compile "firedrake==$FIREDRAKE"
  pip install "firedrake==$FIREDRAKE" # its pure-Python dependencies need build isolation
  python -c 'import firedrake, slepc4py'
}

if [[ ! -e $stack/stages/firedrake.done ]]; then
  echo "Building PETSc $PETSC, SLEPc $SLEPC and Firedrake $FIREDRAKE in $stack."
  echo "This happens once, and takes about 20 minutes on two cores."
  stage tools "20 seconds"
  export PATH=$stack/venv/bin:$PATH
  stage petsc "10 minutes"
  PETSC_DIR=$(python -m petsc --prefix)
  export PETSC_DIR
  stage petsc4py "4 minutes" &
  beside=$!
  stage slepc "2 minutes"
  stage h5py "2 minutes"
  wait "$beside"
  SLEPC_DIR=$(python -m slepc --prefix)
  export SLEPC_DIR
  stage slepc4py "1 minute"
  stage firedrake "3 minutes"
fi
echo "$stack/venv/bin/python" >&3
