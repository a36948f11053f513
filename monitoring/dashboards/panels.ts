/** The kinds of panel, with one look for each. */
import * as common from '@grafana/grafana-foundation-sdk/common';
import {
  FieldColorBuilder,
  FieldColorModeId,
  MappingType,
  ThresholdsConfigBuilder,
  ThresholdsMode,
  type ValueMapping,
} from '@grafana/grafana-foundation-sdk/dashboard';
import { DataqueryBuilder } from '@grafana/grafana-foundation-sdk/prometheus';
import { PanelBuilder as StatBuilder } from '@grafana/grafana-foundation-sdk/stat';
import { PanelBuilder as TimelineBuilder } from '@grafana/grafana-foundation-sdk/statetimeline';
import { PanelBuilder as GraphBuilder } from '@grafana/grafana-foundation-sdk/timeseries';
import { DATASOURCE } from './variables.ts';

/** Grafana's names. `short` is a count, `none` a number in full, `cps` a count a second, and `percentunit` a fraction of 1. */
export type Unit = 'short' | 'none' | 'cps' | 'reqps' | 'percentunit' | 's' | 'dtdurations' | 'bytes' | 'Bps';

export interface Caption {
  title: string;
  description: string;
}

/** PromQL by legend, in which `{{label}}` stands for a label's value. */
type Queries = Record<string, string>;

interface GraphOptions extends Caption {
  unit: Unit;
  queries: Queries;
  stacked?: boolean;
}

interface StatOptions extends Caption {
  unit: Unit;
  query: string;
  /** It turns red from this value. */
  badFrom?: number;
}

interface TimelineOptions extends Caption {
  queries: Queries;
  states: ValueMapping;
}

export function graph({ title, description, unit, queries, stacked }: GraphOptions): GraphBuilder {
  const stacking = stacked ? common.StackingMode.Normal : common.StackingMode.None;
  return new GraphBuilder()
    .title(title)
    .description(description)
    .height(8)
    .datasource(DATASOURCE)
    .targets(overTime(queries))
    .unit(unit)
    .min(0)
    .fillOpacity(stacked ? 40 : 0)
    .stacking(new common.StackingConfigBuilder().mode(stacking))
    .showPoints(common.VisibilityMode.Never)
    .legend(legend().showLegend(true))
    .tooltip(
      new common.VizTooltipOptionsBuilder()
        .mode(common.TooltipDisplayMode.Multi)
        .sort(common.SortOrder.Descending),
    );
}

/** One figure, as it is now. */
export function stat({ title, description, unit, query, badFrom }: StatOptions): StatBuilder {
  const steps =
    badFrom === undefined
      ? [{ value: null, color: 'text' }]
      : [
          { value: null, color: 'green' },
          { value: badFrom, color: 'red' },
        ];
  return new StatBuilder()
    .title(title)
    .description(description)
    .height(4)
    .datasource(DATASOURCE)
    .withTarget(target(query, 0).instant().legendFormat(title))
    .unit(unit)
    .noValue('–')
    .graphMode(common.BigValueGraphMode.None)
    .reduceOptions(new common.ReduceDataOptionsBuilder().calcs(['lastNotNull']))
    .thresholds(new ThresholdsConfigBuilder().mode(ThresholdsMode.Absolute).steps(steps));
}

/** A band for each series, coloured by its state. */
export function timeline({ title, description, queries, states }: TimelineOptions): TimelineBuilder {
  return (
    new TimelineBuilder()
      .title(title)
      .description(description)
      .height(8)
      .datasource(DATASOURCE)
      .targets(overTime(queries))
      .mappings([states])
      // Under the default scheme, thresholds would decide the bands instead of the states.
      .colorScheme(new FieldColorBuilder().mode(FieldColorModeId.PaletteClassic))
      .legend(legend().showLegend(false))
  );
}

/** The words and colours that stand for 0 and 1. */
export function zeroOrOne(zero: [string, string], one: [string, string]): ValueMapping {
  const results = [zero, one].map(([text, color], value) => [value, { text, color }] as const);
  return { type: MappingType.ValueToText, options: Object.fromEntries(results) };
}

export const YES_IS_GOOD = zeroOrOne(['No', 'red'], ['Yes', 'green']);
export const YES_IS_BAD = zeroOrOne(['No', 'green'], ['Yes', 'red']);

/** Grafana names a panel's queries A, B, C… */
export function queryName(index: number): string {
  return String.fromCodePoint(0x41 + index);
}

export function target(query: string, index: number): DataqueryBuilder {
  return new DataqueryBuilder().refId(queryName(index)).datasource(DATASOURCE).expr(query);
}

function overTime(queries: Queries): DataqueryBuilder[] {
  return Object.entries(queries).map(([name, query], index) =>
    target(query, index).range().legendFormat(name),
  );
}

function legend(): common.VizLegendOptionsBuilder {
  return new common.VizLegendOptionsBuilder()
    .displayMode(common.LegendDisplayMode.List)
    .placement(common.LegendPlacement.Bottom);
}
