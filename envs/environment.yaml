# For clusters that use conda. From the top of the checkout:
#   conda env create --file envs/environment.yaml && conda activate spider
name: spider
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      # conda runs pip in this file's folder. The ranges of pyproject.toml have wheels on more systems than the pins.
      - --prefer-binary
      - --editable ..
