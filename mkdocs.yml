# The manual as a site. `make docs` builds it in site/, and it reads offline from there.
site_name: fdswitch
site_description: Optimal switching by finite differences, and a planner for hydropower plants
use_directory_urls: false  # so that links work from the disk, with no server

theme:
  name: readthedocs  # it ships its own fonts and scripts
  highlightjs: false  # that would come from another host, so Pygments colours the code instead
  navigation_depth: 2
extra_css: [site.css]
hooks: [docs/reference/public_names.py]
exclude_docs: |
  *.py
  __pycache__/

nav:
  - index.md
  - Tutorials:
      - tutorial-plant.md
      - tutorial-equation.md
  - Planning a plant:
      - nameplate.md
      - costs.md
      - planner.md
      - storage.md
      - prices.md
      - scenarios.md
      - compare.md
      - downloads.md
      - input-files.md
      - file-layouts.md
      - report.md
      - results.md
      - storage-results.md
  - The framework:
      - your-own-problem.md
      - mathematics.md
      - schemes-and-grids.md
      - general-problems.md
      - several-factors.md
      - jumps.md
      - refinement.md
      - verification.md
      - simulation.md
      - warnings.md
  - Reference:
      - glossary.md
      - result-files.md
      - api.md
      - reference/framework.md
      - reference/hydro.md
      - reference/scenario.md
      - reference/report.md
      - reference/testing.md
      - performance.md
      - architecture.md

# With --strict, each of these warnings fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc:
      permalink: "#"
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_options:
              # Our docstrings describe several arguments at once, as in "a, b: text", and leave
              # types to the signature. The parser would warn of both.
              warnings: false
              returns_multiple_items: false
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            show_labels: false
            merge_init_into_class: true
            heading_level: 2
            line_length: 80
