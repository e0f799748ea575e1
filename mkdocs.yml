site_name: tsbl_port
site_dir: build/site
use_directory_urls: false  # so that the pages open from the disk
exclude_docs: site/
extra_css: [manual.css]
hooks: [docs/site/pages.py]
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}  # docs/site/pages.py turns its output into MathML
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            extensions: [docs/site/docstrings.py]
            filters: ["!^_"]  # inspection would also list __doc__, __module__ and the like
            force_inspection: true  # the solvers' docstrings are put together from their tables
            heading_level: 3
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - Coming from MATLAB:
      - Run your scripts: validation.md
      - Check side by side: checking.md
      - Move a study to Python: migration.md
      - Solve a folder of files: files.md
      - EEG and MEG files: eeg.md
  - Beyond the toolbox:
      - recover: recover.md
      - Block-sparse signals: blocks.md
      - locate: sources.md
  - Examples: examples.md
  - Reference:
      - Python: api.md
      - Commands: commands.md
      - File formats: formats.md
      - Algorithms: algorithms.md
  - Evidence:
      - Recorded calls: cases.md
      - Speed: performance.md
      - The paper: paper.md
  - The project:
      - Changes: changes.md
      - Contributing: contributing.md
