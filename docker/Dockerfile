# This image has not been built. From the top of the repository:
#   docker build -f docker/Dockerfile -t dolfinx_specht .
#   docker run --rm -v "$PWD":/plates dolfinx_specht
FROM dolfinx/dolfinx:v0.11.0

COPY pyproject.toml README.md /opt/dolfinx_specht/
COPY dolfinx_specht /opt/dolfinx_specht/dolfinx_specht
COPY demos /opt/dolfinx_specht/demos
RUN python3 -m pip install --no-cache-dir "/opt/dolfinx_specht[demos]"

WORKDIR /plates
CMD ["mpirun", "-n", "2", "python3", "/opt/dolfinx_specht/demos/demo_steel_plate.py"]
