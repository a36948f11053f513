import { CLUSTER_LABELS, condition, storeFill } from '../../promql.ts';
import type { Row } from '../layout.ts';
import { YES_IS_BAD, graph, timeline } from '../panels.ts';
import { IN_FLEET } from '../variables.ts';

const EACH = '{{cluster_namespace}}/{{cluster_name}}';

export function storesRow(): Row {
  const panels = [
    timeline({
      title: 'Data lost',
      description: 'A loss of stored data is shown for a day.',
      queries: { [EACH]: condition('DataLost', IN_FLEET) },
      states: YES_IS_BAD,
    }),
    graph({
      title: "Fullest member's store",
      description: 'The part of its budget that eviction cannot free. Writes are refused from 95%.',
      unit: 'percentunit',
      queries: { [EACH]: `max by (${CLUSTER_LABELS}) (${storeFill(IN_FLEET)})` },
    }).noValue('Not in use'),
  ];
  return { title: 'Stores', lines: [panels] };
}
