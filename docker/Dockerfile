# This image has not been built, but CI runs both of its steps. From the top of the repository:
#   docker build -f docker/Dockerfile -t dolfinx_specht .
#   docker run --rm -v "$PWD":/plates dolfinx_specht
FROM mambaorg/micromamba:2
USER root

COPY environment.yml /opt/dolfinx_specht/
RUN micromamba env create --yes --file /opt/dolfinx_specht/environment.yml && micromamba clean --all --yes
# The base image's entry point activates this environment.
ENV ENV_NAME=dolfinx_specht OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

COPY pyproject.toml README.md /opt/dolfinx_specht/
COPY dolfinx_specht /opt/dolfinx_specht/dolfinx_specht
COPY demos /opt/dolfinx_specht/demos
RUN micromamba run --name dolfinx_specht python -m pip install --no-cache-dir /opt/dolfinx_specht

WORKDIR /plates
CMD ["mpirun", "-n", "2", "python", "/opt/dolfinx_specht/demos/demo_steel_plate.py"]
