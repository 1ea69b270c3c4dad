site_name: fdasyn-geo
site_dir: build/site
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
hooks:
  - tools/cli_reference.py
nav:
  - index.md
  - Tutorials:
      - qgis.md
      - guide.md
      - corridor.md
  - How-to guides:
      - recipient.md
      - studies.md
      - scenarios.md
      - roads.md
      - counts.md
      - surveys.md
      - curves.md
      - development.md
  - Explanation:
      - protection.md
      - anchored.md
      - private.md
      - model.md
      - paper.md
  - Reference:
      - glossary.md
      - release.md
      - files.md
      - evaluation.md
      - qgis-reference.md
      - cli.md
      - reference.md
      - benchmarks.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            inherited_members: true
            show_source: false
            docstring_options: { warnings: false }
