site_name: fdasyn-geo
site_dir: build/site
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
nav:
  - index.md
  - guide.md
  - qgis.md
  - corridor.md
  - release.md
  - recipient.md
  - studies.md
  - scenarios.md
  - files.md
  - model.md
  - anchored.md
  - private.md
  - evaluation.md
  - roads.md
  - paper.md
  - curves.md
  - benchmarks.md
  - reference.md
  - development.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            docstring_options: { warnings: false }
