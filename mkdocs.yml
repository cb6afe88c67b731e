site_name: bwk-gym
site_description: Learning to decide under budgets, with Gymnasium environments and agents
# Each page is then a plain file, which opens without a server.
use_directory_urls: false
exclude_docs: /hooks/

theme:
  name: material
  font: false
  icon:
    logo: material/bag-personal-outline
  palette:
    primary: blue grey
    accent: blue
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.sections
    - navigation.tabs
    - search.highlight
    - toc.follow
extra:
  generator: false
  polyfills: [search/worker.js] # docs/hooks/offline.py writes it.
extra_css: [manual.css]

hooks:
  - docs/hooks/commands.py
  - docs/hooks/contributing.py
  - docs/hooks/formulas.py
  - docs/hooks/offline.py
  - docs/hooks/reference.py

plugins:
  - search:
      # confidence_scale stays whole. Hyphens must split, because they always do in a query.
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)'
  - mkdocstrings:
      enable_inventory: false
      handlers:
        python:
          paths: [., agents]
          options:
            extensions: [docs/hooks/docstrings.py]
            preload_modules: [bwk_gym]
            docstring_style: null
            members: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 88
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - admonition
  - attr_list
  - def_list
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

nav:
  - Start: index.md
  - Tutorials:
      - Compare agents: tutorials/compare.md
      - Write an agent and an environment: tutorials/own-agent.md
      - Train PPO: tutorials/ppo.md
      - Route requests from a table: tutorials/routing.md
      - From a campaign's log to live use: tutorials/campaign.md
  - Guide:
      - Basics:
          - The ideas: guide/ideas.md
          - Glossary: guide/glossary.md
          - Environments: guide/environments.md
          - Agents: guide/agents.md
          - Pacer: guide/pacer.md
          - Upgrading: guide/upgrading.md
      - Problem classes:
          - Fixed arms: guide/stochastic.md
          - Varying demand: guide/advice.md
          - Requests with features: guide/lmmp.md
          - Items that run out: guide/ratings.md
          - Linear bandits: guide/linear.md
          - Offers and daily budgets: guide/episodic.md
          - Bookings and ad auctions: guide/revenue.md
      - Your own data:
          - Files: guide/files.md
          - Tables: guide/tables.md
          - Logs: guide/logs.md
          - Targets and refills: guide/targets.md
          - Late feedback and change: guide/change.md
          - A live service: guide/live.md
          - Running an allocator: guide/running.md
      - Research:
          - Experiments and reports: guide/experiments.md
          - The benchmark suite: guide/suite.md
          - Reinforcement learning: guide/rl.md
          - Many environments at once: guide/batching.md
  - Reference:
      - reference/index.md
      - Commands: reference/commands.md
      - Environments: reference/environments.md
      - Agents: reference/agents.md
      - Packages:
          - bwk_gym: reference/bwk_gym.md
          - bwk_gym.envs: reference/envs.md
          - bwk_gym.experiments: reference/experiments.md
          - bwk_gym.live: reference/live.md
          - bwk_gym.offline: reference/offline.md
          - bwk_gym.solvers: reference/solvers.md
          - bwk_gym.suite: reference/suite.md
          - bwk_gym.testing: reference/testing.md
          - bwk_gym.wrappers: reference/wrappers.md
          - bwk_agents.episodic: reference/episodic.md
          - bwk_agents.pacer: reference/pacer.md
          - bwk_agents.rl: reference/rl.md
  - Results:
      - results/index.md
      - Across problems:
          - Leaderboard: results/leaderboard.md
          - Pacer: results/pacer.md
          - Reinforcement learning: results/rl.md
          - Speed and scale: results/speed.md
      - The papers, rerun:
          - Fixed arms: results/stochastic.md
          - Varying demand: results/advice.md
          - Requests with features: results/lmmp.md
          - Items that run out: results/ratings.md
          - Linear bandits: results/linear.md
          - Offers and daily budgets: results/episodic.md
          - Bookings and ad auctions: results/revenue.md
      - Data and services:
          - Tables: results/tables.md
          - Logs: results/logs.md
          - Targets and refills: results/targets.md
          - Late feedback and change: results/change.md
          - A live service: results/live.md
  - Contributing: CONTRIBUTING.md
