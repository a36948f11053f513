import type { Builder } from '@grafana/grafana-foundation-sdk/cog';
import {
  DashboardBuilder,
  DashboardCursorSync,
  DashboardLinkBuilder,
  DashboardLinkType,
  RowBuilder,
  type Dashboard,
  type Panel,
  type VariableModel,
} from '@grafana/grafana-foundation-sdk/dashboard';
import type { Caption } from './panels.ts';
import { datasourceVariable } from './variables.ts';

const COLUMNS = 24;
const TAG = 'ringside';

interface PanelBuilder extends Builder<Panel> {
  id(id: number): this;
  span(columns: number): this;
}

/** A titled part of a dashboard. The panels of each line share its width. */
export interface Row {
  title: string;
  lines: PanelBuilder[][];
}

interface DashboardOptions extends Caption {
  uid: string;
  variables: Builder<VariableModel>[];
  rows: Row[];
}

export function layOut({ uid, title, description, variables, rows }: DashboardOptions): Dashboard {
  const dashboard = new DashboardBuilder(title)
    .uid(uid)
    .description(description)
    .tags([TAG])
    .time({ from: 'now-1h', to: 'now' })
    .refresh('30s')
    .tooltip(DashboardCursorSync.Crosshair)
    .link(new DashboardLinkBuilder('Ringside').type(DashboardLinkType.Dashboards).tags([TAG]).keepTime(true))
    .variables([datasourceVariable(), ...variables]);
  let id = 0;
  for (const row of rows) {
    dashboard.withRow(new RowBuilder(row.title).id(++id));
    for (const line of row.lines) {
      // The builder starts a new line only when one is full, so the widths must add up exactly.
      const edge = (index: number): number => Math.round((COLUMNS * index) / line.length);
      for (const [index, panel] of line.entries())
        dashboard.withPanel(panel.id(++id).span(edge(index + 1) - edge(index)));
    }
  }
  return dashboard.build();
}
