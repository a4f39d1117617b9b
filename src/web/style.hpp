#pragma once

#include "web/html.hpp"

namespace hybridpki::web {

/// The one style sheet. The content security policy allows it by its hash, and allows no style attribute.
inline constexpr Literal style_sheet = R"css(
:root { color-scheme: light dark; --page: #f4f6f9; --card: #fff; --sunk: #f0f3f7; --line: #d9dfe7; --ink: #17202c;
  --soft: #556173; --accent: #1d56c4; --wash: #e6eefc; --good: #14683a; --good-wash: #e0f4e7; --bad: #ad2020;
  --bad-wash: #fde8e8; --warn: #7d4e00; --warn-wash: #fdf1d6;
  --mono: ui-monospace, "SF Mono", Menlo, Consolas, "DejaVu Sans Mono", monospace }
@media (prefers-color-scheme: dark) {
  :root { --page: #0e131a; --card: #171e28; --sunk: #10161e; --line: #2d3847; --ink: #e5eaf1; --soft: #9daabb;
    --accent: #88b3ff; --wash: #1a2b48; --good: #74d69b; --good-wash: #13301f; --bad: #ff9b9b; --bad-wash: #3d1a1c;
    --warn: #f0c36a; --warn-wash: #362a10 } }
* { box-sizing: border-box }
body { max-width: 62rem; margin: 0 auto; padding: 1.5rem 1.25rem 2rem; background: var(--page); color: var(--ink);
  font: .9375rem/1.55 system-ui, "Segoe UI", "PingFang SC", "Microsoft YaHei", "Noto Sans CJK SC", sans-serif;
  overflow-wrap: anywhere }
a { color: var(--accent); text-underline-offset: .15em }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px }
header { margin-bottom: 1.5rem }
.top { display: flex; justify-content: space-between; gap: 1rem; color: var(--soft); font-weight: 600 }
.top a { white-space: nowrap; font-weight: 400 }
h1 { margin: .3rem 0 .5rem; font-size: clamp(1.4rem, 4.5vw, 2.1rem); line-height: 1.25; letter-spacing: -.01em }
h2 { margin: 0 0 .75rem; font-size: 1.15rem }
h3 { margin: 1.25rem 0 .4rem; font-size: 1rem }
h1, h2, h3, dd, td, li p { overflow: clip; overflow-clip-margin: 4px }
p { margin: .5rem 0 }
section { margin: 1rem 0; padding: 1.25rem 1.5rem; background: var(--card); border: 1px solid var(--line);
  border-radius: .75rem }
footer, .note, dt, th, figcaption { color: var(--soft) }
footer, figcaption { font-size: .8125rem }
footer { margin-top: 1.5rem; text-align: center }
code, pre, input { font-family: var(--mono); font-size: .8125rem }
pre { margin: .5rem 0; padding: .75rem 1rem; background: var(--sunk); border-radius: .5rem; white-space: pre-wrap }
summary { margin-top: .6rem; color: var(--accent); cursor: pointer }
dl { display: grid; grid-template-columns: 11rem minmax(0, 1fr); gap: .35rem 1rem; margin: .5rem 0;
  align-items: baseline }
dd { margin: 0 }
.headline { grid-template-columns: repeat(auto-fit, minmax(9rem, 1fr)); gap: .75rem; margin: 1rem 0;
  align-items: stretch }
.headline div { padding: .75rem 1rem; background: var(--card); border: 1px solid var(--line); border-radius: .75rem }
.headline dt { font-size: .8125rem }
.headline dd { font-size: 1.15rem; font-weight: 600; line-height: 1.35 }
.headline time { display: block; font-size: 1rem; white-space: normal }
.badge { display: inline-block; padding: .05rem .6rem; border-radius: 1rem; font-size: .8125rem; font-weight: 600;
  white-space: nowrap }
.notice { padding: .6rem 1rem; border-left: 4px solid; border-radius: .4rem }
.good { color: var(--good); background: var(--good-wash) }
.bad { color: var(--bad); background: var(--bad-wash) }
.warn { color: var(--warn); background: var(--warn-wash) }
.plain { color: var(--soft); background: var(--sunk) }
table { width: 100%; border-collapse: collapse }
th { font-size: .8125rem; font-weight: 600; text-align: start; overflow-wrap: normal }
th, td { padding: .45rem 1rem .45rem 0; vertical-align: baseline }
td { border-top: 1px solid var(--line) }
td:not(:last-child) { min-width: 5rem }
th:last-child, td:last-child { padding-right: 0 }
time, .whole { white-space: nowrap }
.half { display: inline-block }
.chain { margin: 0; padding: 0; list-style: none }
.chain li { position: relative; margin-left: .4rem; padding: 0 0 1rem 1.4rem; border-left: 2px solid var(--line) }
.chain li:last-child { padding-bottom: 0; border-color: transparent }
.chain li::before { content: ""; position: absolute; left: -.5rem; top: 0; width: .875rem; height: .875rem;
  border: 3px solid var(--accent); border-radius: 50%; background: var(--card) }
.chain h3 { position: relative; top: -.35rem; margin: 0 }
form { display: flex; flex-wrap: wrap; gap: .5rem; margin-bottom: .75rem }
label { flex-basis: 100%; color: var(--soft) }
input, button { padding: .55rem .9rem; border: 1px solid var(--soft); border-radius: .5rem }
input { flex: 1; min-width: 0; background: var(--card); color: inherit }
button { border-color: var(--accent); background: var(--accent); color: var(--card); font: inherit; font-weight: 600;
  cursor: pointer }
nav { display: flex; flex-wrap: wrap; gap: .25rem 1.25rem; margin: .5rem 0 }
figure { margin: 1rem 0 }
figcaption { margin-top: .5rem; text-align: center }
svg { display: block; width: 100%; overflow: visible }
svg text { fill: var(--soft); font-size: 11px }
svg line { stroke: var(--line) }
.tree { max-width: 38rem; margin: auto }
.tree text { text-anchor: middle }
.tree line { stroke: var(--soft); stroke-width: 1.25 }
.tree rect { fill: var(--card); stroke: var(--accent); stroke-width: 1.25 }
.tree .hash { fill: var(--ink); font: 12px var(--mono) }
.tree .given rect { fill: var(--warn-wash); stroke: var(--warn); stroke-dasharray: 4 3 }
.tree .end rect { fill: var(--wash); stroke-width: 2.5 }
.area { fill: var(--wash) }
.curve { fill: none; stroke: var(--accent); stroke-width: 2.5; stroke-linejoin: round;
  vector-effect: non-scaling-stroke }
.bar { min-width: 4rem; fill: var(--accent) }
@media (max-width: 40rem) {
  body { padding: 1rem .75rem }
  section { padding: 1rem .875rem }
  dl { grid-template-columns: minmax(0, 1fr); gap: 0 }
  dt { font-size: .8125rem }
  dd { margin-bottom: .5rem }
  .headline dd { margin: 0; font-size: 1rem }
  thead { position: absolute; clip-path: inset(50%); width: 1px; height: 1px; overflow: hidden }
  tbody tr { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 0 .75rem; padding: .45rem 0;
    border-top: 1px solid var(--line) }
  td, td:not(:last-child) { min-width: 0; padding: 0; border: 0 }
  td:last-child { flex-basis: 100% } }
@media print { section { break-inside: avoid } }
)css";

}  // namespace hybridpki::web
