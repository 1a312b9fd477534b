import type { VNode } from 'preact';
import { adjust, linkTo, type Params } from '../core/place.js';
import { FilterBox } from '../parts/filter-box.js';
import { Icon } from '../parts/icon.js';
import { PageHead, Segments } from '../parts/layout.js';
import { CAUSES } from '../parts/values.js';
import { GROUPINGS, type Grouping, GroupTable, QueueTable } from './queue-tables.js';

const PARTS = Object.keys(GROUPINGS) as Grouping[];

function QueueFilters({ params }: { params: Params }): VNode {
  return (
    <>
      <select
        aria-label="State"
        value={params.cause ?? ''}
        onChange={({ currentTarget }) => adjust({ cause: currentTarget.value || undefined, page: undefined })}
      >
        <option value="">Any state</option>
        {Object.entries(CAUSES).map(([cause, { label }]) => (
          <option key={cause} value={cause}>
            {label}
          </option>
        ))}
      </select>
      {PARTS.filter((part) => params[part] !== undefined).map((part) => (
        <a
          key={part}
          class="chip"
          title="Remove this filter"
          href={linkTo('queues', { ...params, [part]: undefined, page: undefined })}
        >
          {params[part] ? `${GROUPINGS[part]}: ${params[part]}` : `No ${part}`}
          <Icon name="close" />
        </a>
      ))}
    </>
  );
}

export function QueuesPage({ params }: { params: Params }): VNode {
  const by = PARTS.find((part) => part === params.by);
  const choices = [undefined, ...PARTS].map((part) => ({
    label: part ? `By ${part}` : 'All',
    href: linkTo('queues', { by: part }),
    isCurrent: part === by,
  }));
  return (
    <>
      <PageHead title="Queues" note="All the mail that waits, and what holds it">
        <Segments label="Grouping" choices={choices} />
      </PageHead>
      <section class="card" aria-label="Queues" key={by ?? ''}>
        <div class="toolbar">
          <FilterBox label={`Search ${by ?? 'queue'}s`} search={params.search} />
          {!by && <QueueFilters params={params} />}
        </div>
        {by ? <GroupTable by={by} params={params} /> : <QueueTable params={params} />}
      </section>
    </>
  );
}
