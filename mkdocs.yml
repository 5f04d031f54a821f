# `make docs` builds the manual into site/.
site_name: forcemill
strict: true
use_directory_urls: false # so that the pages also open from a disk
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
plugins: [search, offline]
markdown_extensions: [tables, pymdownx.superfences]
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - Guides: [your-data.md, verdict.md, dft.md, clusters.md, python.md, upgrading.md]
  - Reference:
      - reference/configuration.md
      - reference/reference-data.md
      - reference/models.md
      - reference/learned-models.md
      - reference/validation.md
      - reference/uncertainty.md
      - reference/workflow.md
      - reference/exploration.md
      - reference/labelling.md
      - reference/report.md
      - reference/lammps.md
      - reference/formats.md
      - reference/solvers.md
      - reference/oxides.md
      - reference/electron-temperature.md
      - reference/openkim.md
      - reference/own-models.md
      - reference/from-potfit.md
      - reference/from-kliff.md
      - reference/accuracy.md
      - reference/performance.md
  - Contributing: [architecture.md, extending.md]
