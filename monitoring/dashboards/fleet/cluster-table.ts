import { TableCellDisplayMode, TableSortByFieldStateBuilder } from '@grafana/grafana-foundation-sdk/common';
import type { DynamicConfigValue, ValueMapping } from '@grafana/grafana-foundation-sdk/dashboard';
import { PromQueryFormat } from '@grafana/grafana-foundation-sdk/prometheus';
import { PanelBuilder as TableBuilder } from '@grafana/grafana-foundation-sdk/table';
import { queryName, target, type Caption, type Unit } from '../panels.ts';
import { DATASOURCE } from '../variables.ts';
import { clusterLink } from './cluster-link.ts';

interface Column {
  title: string;
  /** Lines are joined on their labels, so it must give the two that name a Cluster, and no other. */
  query: string;
  shownAs: Unit | ValueMapping;
}

/** A line for each Cluster, ordered by the first column, with a link to its dashboard. */
export function clusterTable({ title, description }: Caption, columns: [Column, ...Column[]]): TableBuilder {
  const renameByName = {
    cluster_namespace: 'Namespace',
    cluster_name: 'Cluster',
    ...Object.fromEntries(columns.map((column, index) => [`Value #${queryName(index)}`, column.title])),
  };
  const indexByName = Object.fromEntries(Object.keys(renameByName).map((name, index) => [name, index]));
  const link = clusterLink('__data.fields.Namespace', '__data.fields.Cluster');
  const table = new TableBuilder()
    .title(title)
    .description(description)
    .height(10)
    .datasource(DATASOURCE)
    .targets(columns.map(({ query }, index) => target(query, index).instant().format(PromQueryFormat.Table)))
    .withTransformation({ id: 'merge', options: {} })
    .withTransformation({
      id: 'organize',
      options: { excludeByName: { Time: true }, indexByName, renameByName },
    })
    .sortBy([new TableSortByFieldStateBuilder().displayName(columns[0].title)])
    .minWidth(90)
    .overrideByName('Cluster', [{ id: 'links', value: [link.build()] }]);
  for (const column of columns) table.overrideByName(column.title, propertiesOf(column));
  return table;
}

function propertiesOf({ shownAs }: Column): DynamicConfigValue[] {
  if (typeof shownAs === 'string') return [{ id: 'unit', value: shownAs }];
  return [
    { id: 'mappings', value: [shownAs] },
    { id: 'custom.cellOptions', value: { type: TableCellDisplayMode.ColorText } },
  ];
}
