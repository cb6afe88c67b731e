site_name: bwk-gym
theme:
  name: readthedocs
  highlightjs: false
extra_css: [manual.css]
use_directory_urls: false
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Start: index.md
  - Using it:
      - Environments: environments.md
      - Agents: agents.md
      - Pacer: pacer.md
      - Practical rivals: rivals.md
      - Your own data: data.md
      - Your own table: tables.md
      - Your own log: logs.md
      - Late feedback and change: change.md
      - Your own service: live.md
      - Experiments: experiments.md
      - Reinforcement learning: rl.md
      - Many lanes at once: batching.md
  - Problem classes:
      - Fixed arms: stochastic.md
      - Varying demand: advice.md
      - Linear packing: lmmp.md
      - Items that run out: ratings.md
      - Linear bandits: linear.md
      - Offers and daily budgets: episodic.md
      - Published benchmarks: revenue.md
  - Inside:
      - Speed and scale: speed.md
      - Architecture: architecture.md
