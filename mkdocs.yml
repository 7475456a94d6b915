site_name: lineshift
site_description: Forecast traffic an hour ahead, and change what the buses do
use_directory_urls: false  # so that the built pages open from the disk, without a server

theme:
  name: readthedocs
  highlightjs: false  # it would come from a CDN; Pygments colours the code at build time
  navigation_depth: 2
extra_css: [theme/manual.css]
extra_javascript: [theme/manual.js]
exclude_docs: |
  *.py
  __pycache__/

nav:
  - Overview: index.md
  - The paper:
      - Reproducing it: paper.md
      - The model: model.md
      - A worked example: worked-example.md
      - Forecasting: forecasting.md
  - Bring your data:
      - Tutorial: tutorial.md
      - Your own city: your-city.md
      - Importing a feed: importing.md
      - Roads: roads.md
      - Bus records: bus-records.md
  - Change what buses do:
      - Timetables: timetables.md
      - Closures: closures.md
      - Dispatch: dispatch.md
  - Run a control room:
      - The service: service.md
      - Live runs: live.md
      - The page: page.md
      - Announcements: announcements.md
  - Check the evidence:
      - Benchmarks: benchmarks.md
      - Backtests: studies.md
      - Data: data.md
  - Look up:
      - Commands and options: commands.md
      - Files: files.md
      - Glossary: glossary.md
  - Write code:
      - Using the API: api.md
      - optimization: reference/optimization.md
      - forecasting: reference/forecasting.md
      - coupling: reference/coupling.md
      - lineshift: reference/lineshift.md
      - Architecture: architecture.md
      - The kernels: kernels.md

# With --strict, each of these fails the build.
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

hooks: [docs/theme/pipes.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/theme/examples.py]
            preload_modules: [lineshift, optimization]  # the others export and inherit from them
            filters: public  # a package's __all__
            docstring_section_style: list
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            line_length: 80
            show_source: false
            show_root_toc_entry: false
