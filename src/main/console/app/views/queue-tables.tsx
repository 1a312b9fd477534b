/** The two forms of the list: queues, and groups of them. The server searches, sorts and pages both. */
import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { GroupList, QueueList } from '../../../api/queue-views.js';
import { ActionButtons } from '../actions/action-dialog.js';
import { describeScope, type Scope } from '../actions/reach.js';
import { get } from '../core/api.js';
import { counted, formatCount } from '../core/format.js';
import { adjust, linkTo, type Params, queryOf } from '../core/place.js';
import { usePoll } from '../core/poll.js';
import { notice } from '../parts/dialog.js';
import { Empty, Loaded } from '../parts/layout.js';
import { offsetOf, PAGE_SIZE, Pager } from '../parts/pager.js';
import { type Column, type Sorting, Table } from '../parts/table.js';
import { CauseBadge, Nothing, QueueLink, When } from '../parts/values.js';

type Queue = QueueList['queues'][number];
type Group = GroupList['groups'][number];

export const GROUPINGS = { tenant: 'Tenant', campaign: 'Campaign', provider: 'Provider' } as const;
export type Grouping = keyof typeof GROUPINGS;

const REFRESH_MS = 2000;

const STATE: Column<Queue | Group> = {
  title: 'State',
  kind: 'bare',
  sort: 'cause',
  cell: ({ cause }) => <CauseBadge cause={cause} />,
};
const FIGURES: Column<Queue | Group>[] = [
  { title: 'Messages', kind: 'number', sort: 'count', cell: ({ count }) => formatCount(count) },
  { title: 'Ready', kind: 'number', sort: 'ready', cell: ({ ready }) => formatCount(ready) },
  { title: 'Next due', kind: 'number', sort: 'due', cell: ({ due }) => <When at={due} /> },
];

function sortingOf({ sort = 'count', order }: Params): Sorting {
  return {
    by: sort,
    order: order === 'asc' ? 'asc' : 'desc',
    change: (sort, order) => adjust({ sort, order, page: undefined }),
  };
}

function pageOf(params: Params): Params {
  const { by: sort, order } = sortingOf(params);
  return { search: params.search, sort, order, offset: `${offsetOf(params)}`, limit: `${PAGE_SIZE}` };
}

function NoRows({ isFiltered, by }: { isFiltered: boolean; by?: Grouping }): VNode {
  if (!isFiltered) {
    return (
      <Empty title="No mail is waiting">
        <p>A queue appears here for as long as it holds mail.</p>
      </Empty>
    );
  }
  return (
    <Empty icon="search" title="Nothing matches">
      <a href={linkTo('queues', { by })}>Clear the filters</a>
    </Empty>
  );
}

/** The filters as a scope, but only if an action can select exactly what they show. */
function scopeOfFilters({ tenant, campaign, provider, cause, search }: Params): Scope | undefined {
  const isExact = (provider ?? cause ?? search) === undefined && tenant !== '' && campaign !== '';
  return isExact && (tenant || campaign) ? { tenant, campaign } : undefined;
}

export function QueueTable({ params }: { params: Params }): VNode {
  const { tenant, campaign, provider, cause, search } = params;
  const filters = { tenant, campaign, provider, cause, search };
  const query = { ...pageOf(params), ...filters };
  const list = usePoll(queryOf(query), REFRESH_MS, () => get<QueueList>('queues', query));

  // A selection ends with the filters that it was made under, so that no hidden queue is acted on.
  const [selection, setSelection] = useState({ under: '', names: [] as string[] });
  const under = queryOf(filters);
  if (selection.under !== under) setSelection({ under, names: [] });
  // It also ends once an action on it has been reported, since its queues may be gone.
  useEffect(() => notice.subscribe((shown) => shown && setSelection((old) => ({ ...old, names: [] }))), []);
  const picked = selection.names;
  const pick = (names: string[], isPicked: boolean): void =>
    setSelection({ under, names: [...picked.filter((name) => !names.includes(name)), ...(isPicked ? names : [])] });
  const checkbox = (label: string, names: string[]): VNode => (
    <input
      type="checkbox"
      aria-label={label}
      checked={names.every((name) => picked.includes(name))}
      onChange={({ currentTarget }) => pick(names, currentTarget.checked)}
    />
  );

  const shown = list.data?.queues.map(({ name }) => name) ?? [];
  const columns: Column<Queue>[] = [
    {
      title: 'Select',
      kind: 'pick',
      head: checkbox('Select this page', shown),
      cell: ({ name }) => checkbox(`Select ${name}`, [name]),
    },
    { title: 'Queue', kind: 'main', sort: 'name', cell: ({ name }) => <QueueLink name={name} /> },
    { title: 'Provider', kind: 'long', sort: 'provider', cell: ({ provider }) => provider ?? <Nothing /> },
    STATE,
    ...FIGURES,
  ];
  const filtered = scopeOfFilters(params);
  const hint = filtered ? `All mail of ${describeScope(filtered)}` : 'Select queues to act on them';
  return (
    <Loaded from={list}>
      {({ queues, total_queues, total_messages }) =>
        total_queues === 0 ? (
          <NoRows isFiltered={under !== ''} />
        ) : (
          <>
            <div class="selection">
              {picked.length > 0 ? (
                <span>
                  {counted(picked.length, 'queue')} selected{' '}
                  <button type="button" class="link" onClick={() => pick(picked, false)}>
                    Clear
                  </button>
                </span>
              ) : (
                <span class="muted">{hint}</span>
              )}
              <ActionButtons scope={picked.length > 0 ? { queue_names: picked } : filtered} />
            </div>
            <Table columns={columns} rows={queues} keyOf={({ name }) => name} sorting={sortingOf(params)} />
            <Pager
              offset={offsetOf(params)}
              total={total_queues}
              summary={`${counted(total_messages, 'message')} in ${counted(total_queues, 'queue')}`}
            />
          </>
        )
      }
    </Loaded>
  );
}

export function GroupTable({ by, params }: { by: Grouping; params: Params }): VNode {
  const query = { ...pageOf(params), by };
  const list = usePoll(queryOf(query), REFRESH_MS, () => get<GroupList>('queue-groups', query));
  const columns: Column<Group>[] = [
    {
      title: GROUPINGS[by],
      kind: 'main',
      sort: 'name',
      cell: ({ name }) => (
        <a class={name === null ? 'name muted' : 'name'} href={linkTo('queues', { [by]: name ?? '' })}>
          {name ?? `No ${by}`}
        </a>
      ),
    },
    STATE,
    { title: 'Queues', kind: 'number', sort: 'queues', cell: ({ queues }) => formatCount(queues) },
    ...FIGURES,
  ];
  return (
    <Loaded from={list}>
      {({ groups, total_groups, total_messages }) =>
        total_groups === 0 ? (
          <NoRows isFiltered={params.search !== undefined} by={by} />
        ) : (
          <>
            <Table columns={columns} rows={groups} keyOf={({ name }) => name ?? ''} sorting={sortingOf(params)} />
            <Pager
              offset={offsetOf(params)}
              total={total_groups}
              summary={`${counted(total_messages, 'message')} in ${counted(total_groups, 'group')}`}
            />
          </>
        )
      }
    </Loaded>
  );
}
