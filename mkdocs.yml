site_name: SPIDER
site_description: Directed information flow from recordings that each see part of the brain
site_dir: build/manual
use_directory_urls: false # so that the pages open from disk
strict: true
exclude_docs: "*.py"
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            extensions: [docs/full_docstrings.py]
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Tutorials:
      - tutorials/first-report.md
      - tutorials/why-stitching-works.md
      - tutorials/two-conditions.md
      - tutorials/false-arrows.md
      - tutorials/study-in-python.md
  - Guides:
      - two-questions.md
      - your-data.md
      - data.md
      - artefacts.md
      - conditions.md
      - results.md
      - arrows.md
      - ladder.md
      - subjects.md
      - measures.md
      - cluster.md
  - Method and evidence:
      - method.md
      - accuracy.md
      - performance.md
      - paper.md
  - Reference:
      - glossary.md
      - settings.md
      - warnings.md
      - formats.md
      - api.md
      - functions.md
      - architecture.md
      - upgrading.md
extra_css: [tables.css]
