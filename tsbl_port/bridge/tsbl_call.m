function outputs = tsbl_call(name, inputs, wanted)
%TSBL_CALL Have the port answer a call. Written by tsbl_port, whose bridge/wire.py has the protocol.
%   The worker starts on first use, or on TSBL_CALL('start'), and ends with this program.
%   TSBL_CALL alone stops it.
%   Octave spends microseconds on each operator, so the usual call takes as few as it can.
persistent worker is_in_step number
given = nargin;
if isempty(worker)
    mlock;  % so that "clear all" keeps the worker
elseif worker.in_octave && worker.owner ~= getpid()  % a forked process has its parent's
    worker = [];
elseif ~(given && is_in_step)
    tsbl_worker('stop', worker);
    worker = [];
end
if given && isempty(worker)
    worker = tsbl_worker('start');
    is_in_step = true;
    number = 1;  % of the next reply
end
if given < 3
    return
end
file = tsbl_own(name);
has_singles = any(cellfun('isclass', inputs, 'single'));
flags = [wanted + ~wanted, has_singles, worker.is_parallel, worker.in_octave];
request = encode([{name, flags, file}, inputs]);

is_in_step = false;  % if Ctrl-C or an error leaves it so, the next call starts a new worker
values = decode(exchange(worker, number, request));
number = number + 1;
if strcmp(values{1}, 'outputs')
    is_in_step = true;
    outputs = values(2:numel(values));
    return
end

warnings = {};
while any(strcmp(values{1}, {'print', 'notice', 'warning'}))
    if strcmp(values{1}, 'print')
        fprintf('%s', values{2});
    elseif strcmp(values{1}, 'warning')
        warnings{end + 1} = values{2}; %#ok<AGROW>
    elseif is_new([file, ' ', values{2}])
        fprintf(2, 'tsbl: %s %s\n', file, values{2});
    end
    values = decode(exchange(worker, number, []));
    number = number + 1;
end
is_in_step = true;
for k = 1:numel(warnings)
    if is_new(regexprep(warnings{k}, '\d[\d.e+-]*', ''))  % whatever its figures
        if isempty(strfind(warnings{k}, 'No output of MATLAB confirms')) %#ok<STREMP>
            warn_without_backtrace(warnings{k});
        else  % Many old scripts start with "warning off", which must not hide this.
            fprintf(2, 'warning: %s\n', warnings{k});
        end
    end
end
switch values{1}
    case 'outputs'
        outputs = values(2:end);
    case 'fields'
        outputs = {cell2struct(values(3:2:end), values(2:2:end), 2)};
    case 'own'
        outputs = tsbl_own(name, inputs, wanted, worker.folder);
    otherwise
        error('tsbl_port:error', '%s: %s', name, values{2});
end
end

function numbers = exchange(worker, number, request)
% Send the request, if there is one, and return that reply as a row.
count = numel(request);
if count
    file = fopen(sprintf('%srequest-%d', worker.folder, number), 'a');  % it may exist, empty
    if file < 0
        file = tsbl_worker('open', worker, number);
    end
    if file >= 0
        written = fwrite(file, [count; request], 'double');
        if fclose(file) || written <= count
            tsbl_worker('full', worker);
        end
    end
end
name = sprintf('%sreply-%d', worker.folder, number);
for attempt = 1:150  % most replies come within these, so they are as light as can be
    file = fopen(name, 'r');
    if file >= 0
        break
    elseif attempt > worker.spins
        pause(1e-5);
    end
end
if file < 0
    file = tsbl_worker('await', worker, number, 8 * count + 8);
end
numbers = fread(file, [1 Inf], 'double');
fclose(file);
if isempty(numbers) || numbers(1) ~= numel(numbers) - 1
    error('tsbl_port:worker', 'The reply in %s could not be read whole.', name);
end
numbers = numbers(2:end);
end

function answer = is_new(text)
persistent said
answer = ~any(strcmp(text, said));
if answer
    said{end + 1} = text;
end
end

function warn_without_backtrace(text)
state = warning('query', 'backtrace');
warning('off', 'backtrace');
restore = onCleanup(@() warning(state.state, 'backtrace'));
warning('tsbl_port:warning', '%s', text);
end

function numbers = encode(values)
% Real double matrices and text, which most calls hold alone, are described all at once.
is_text = cellfun('isclass', values, 'char');
ranks = cellfun('ndims', values);
headings = num2cell([2 * is_text; ranks; cellfun('size', values, 1); cellfun('size', values, 2)], 1);
is_plain = (is_text | cellfun('isclass', values, 'double')) & cellfun('isreal', values) & ranks == 2;
for k = find(~is_plain)
    [headings{k}, values{k}] = described(values{k});
end
for k = 1:numel(values)
    values{k} = double(values{k}(:));
end
parts = [headings; values];
numbers = full(vertcat(parts{:}));
end

function [heading, entries] = described(value)
if isnumeric(value) || islogical(value)
    kind = ~isreal(value);
elseif ischar(value) || isa(value, 'string')
    kind = 2;
    value = char(value);
else
    kind = 4;
    value = class(value);
end
heading = [kind; ndims(value); size(value).'];
entries = full(double(value(:)));
if kind == 1
    entries = [real(entries); imag(entries)];
end
end

function values = decode(numbers)
values = {};
count = 0;
at = 1;  % the next value's kind; its number of axes and its shape follow
last = numel(numbers);
while at < last
    kind = numbers(at);
    start = at + 2 + numbers(at + 1);
    shape = numbers(at + 2:start - 1);
    at = start + prod(shape);
    count = count + 1;
    if ~kind
        values{count} = reshape(numbers(start:at - 1), shape); %#ok<AGROW>
    elseif kind == 2
        values{count} = char(numbers(start:at - 1)); %#ok<AGROW>
    elseif kind == 1
        real_parts = numbers(start:at - 1);
        start = at;
        at = start + prod(shape);
        values{count} = reshape(complex(real_parts, numbers(start:at - 1)), shape); %#ok<AGROW>
    else
        at = start + 1 + numbers(start);
        values{count} = reshape(decode(numbers(start + 1:at - 1)), shape); %#ok<AGROW>
    end
end
end
