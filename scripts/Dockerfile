# femdynamo on Firedrake's own image, which has PETSc, SLEPc and Open MPI. From the checkout:
#
#     docker build --file scripts/Dockerfile --tag femdynamo .
#
# docs/install.md says how to run it, also with Apptainer. This recipe has not been built.
ARG FIREDRAKE=2026.10.0
FROM firedrakeproject/firedrake-vanilla-default:${FIREDRAKE}

# Gmsh's library loads these, even with no display.
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        libglu1-mesa libgl1 libxcursor1 libxinerama1 libxft2 libxrender1 \
    && rm -rf /var/lib/apt/lists/*

COPY setup.cfg pyproject.toml LICENSE README.md /tmp/source/
COPY femdynamo /tmp/source/femdynamo
COPY forms /tmp/source/forms
COPY meshes /tmp/source/meshes

# No case is run here: kernels are compiled for the processor that will run them.
RUN python3 -m pip install --no-cache-dir /tmp/source \
    && rm -rf /tmp/source \
    && python3 -m femdynamo.stack \
    && python3 -c 'import firedrake, slepc4py'

WORKDIR /case
CMD ["femdynamo", "--help"]
