site_name: jaxanova
site_description: Robust ANOVA in JAX
strict: true
hooks: [manual/hooks.py]
extra_css: [manual/site.css]
extra:
  generator: false

# The hooks add the notebooks and a reference page for each public package.
nav:
  - Home: index.md
  - Analyses:
      - analysis.md
      - follow-up.md
      - ranks.md
      - beyond-anova.md
      - many-outcomes.md
      - choosing.md
      - atlas.md
      - files.md
      - from-r.md
      - methods.md
  - Studies:
      - studies.md
      - scaling.md
      - storage.md
      - reproduction.md
      - performance.md
  - Extending:
      - extending.md
      - architecture.md
      - contributing.md
      - License: license.md
  - Notebooks:
      - notebooks/index.md
  - Reference:
      - api.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # so that a page asks no other host for anything
  icon:
    logo: material/chart-bell-curve
  features: [navigation.tabs, navigation.footer, content.code.copy, search.highlight, toc.follow]
  palette:
    primary: blue grey

markdown_extensions:
  - admonition
  - attr_list
  - md_in_html
  - pymdownx.details
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors of a git host
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search:
      separator: '[\s\-–.,:()`"=]+'
  - mkdocstrings:
      custom_templates: manual/templates
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            # Fields of Equinox modules are no signature to it. tests/test_docstrings.py checks the parameters.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            members: false
            show_bases: false
            show_root_toc_entry: false
            show_signature: false
            show_source: false
